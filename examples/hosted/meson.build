hosted_example = executable(
  'hosted',
  'hosted.cpp',
  'echo_server.c',
  'ticker_server.c',
  dependencies: [coselect_dep, dependency('dl')],
)
