subdir('preload')
subdir('c')
