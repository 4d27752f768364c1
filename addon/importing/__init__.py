"""Importing captures into the scene.

take_import  the steps, from files to selected objects
new_objects  armatures, mannequins, empties and faces
new_keys     their actions
first_trial  the cleaned take on trial against the raw one
"""
