# As a subproject, they are built only for a target that needs them.
on_its_own = not meson.is_subproject()
subdir('preload')
subdir('c')
