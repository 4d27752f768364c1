import bpy
bpy.context.scene.mocap_recovery.version = 1
bpy.context.scene.mocap_recovery.method = 'AUTO'
bpy.context.scene.mocap_recovery.sensitivity = 1.25
bpy.context.scene.mocap_recovery.smoothing = 1.0
bpy.context.scene.mocap_recovery.error_weight = 1.0
bpy.context.scene.mocap_recovery.bone_weight = 1.0
bpy.context.scene.mocap_recovery.wavelet_weight = 1.0
bpy.context.scene.mocap_recovery.window = 0.0
bpy.context.scene.mocap_recovery.noise = 'MIXED'
bpy.context.scene.mocap_recovery.prior = '//prior.npz'
bpy.context.scene.mocap_recovery.lock_feet = True
bpy.context.scene.mocap_recovery.ground = True
bpy.context.scene.mocap_recovery.floor_height = 0.25
bpy.context.scene.mocap_recovery.hands_outside = True
bpy.context.scene.mocap_recovery.fps = 0.0
bpy.context.scene.mocap_recovery.use_floor_height = True
