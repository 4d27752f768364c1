#!/usr/bin/env bash
# Install a zip into a throwaway Blender profile, and drive it in a real window with real clicks.
# Usage: tests/window/run.sh ZIP SCREENSHOT_FOLDER [CLIP]
# Needs blender, xvfb-run, xdotool, xwd and netpbm. SCRIPT names another script to run there.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
BLENDER_USER_RESOURCES=$(mktemp -d)
export BLENDER_USER_RESOURCES
trap 'rm -rf "$BLENDER_USER_RESOURCES"' EXIT
mkdir -p "$2"
blender --command extension install-file -r user_default -e "$1"
blender -b -noaudio --python-expr 'import bpy; bpy.context.preferences.view.show_splash = False; bpy.ops.wm.save_userpref()'
timeout 900 xvfb-run -a -s "-screen 0 1600x1000x24" blender -noaudio --window-geometry 0 0 1600 1000 \
    --python "${SCRIPT:-$here/drive.py}" -- "$2" "${3:-$here/../../sample_data/walk_damaged.bvh}" 2>&1 | tee "$2/log.txt"
# An error while drawing is only printed.
! grep -q Traceback "$2/log.txt"
