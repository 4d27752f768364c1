import bpy
settings = bpy.context.scene.mocap_recovery

settings.version = 1
settings.method = 'POSELET'
settings.sensitivity = 1.25
settings.smoothing = 1.5
settings.error_weight = 2.0
settings.bone_weight = 3.0
settings.wavelet_weight = 0.5
settings.window = 0.25
settings.noise = 'OUTLIERS'
settings.prior = '//prior.npz'
settings.lock_feet = True
settings.fps = 30.0
