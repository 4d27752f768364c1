"""Mocap Recovery. Blender enters here; `mocap_recovery.core` works without Blender."""


def register() -> None:
    from . import addon

    addon.register()


def unregister() -> None:
    from . import addon

    addon.unregister()
