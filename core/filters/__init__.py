"""Signal processing on curves of any kind: smoothing, denoising and gap filling. Nothing here detects faults."""
