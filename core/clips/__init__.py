"""The two kinds of clip, `Motion` and `Points`, and what can be done with any clip: pose, resample, mix and loop it."""
