# Visibility stays default: a C++ program that links it must share the reactor and the offers with it.
c_library = shared_library(
  'coselect-c',
  'entry_points.cpp',
  cpp_args: '-fvisibility-inlines-hidden',
  link_args: '-Wl,-z,nodelete', # Threads run its code as they end, and givesocket's never does.
  dependencies: coselect_dep,
  version: meson.project_version(),
  soversion: '0',
  build_by_default: on_its_own,
  install: on_its_own,
)

coselect_c_dep = declare_dependency(include_directories: '../../include', link_with: c_library)
meson.override_dependency('coselect-c', coselect_c_dep)
