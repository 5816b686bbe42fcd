checks += {
  'name': 'dialects',
  'program': executable(
    'dialect-tests',
    'c_library.cpp',
    'queue.cpp',
    'vms.cpp',
    'vse.cpp',
    'zos_batch.cpp',
    'zos_ecb.cpp',
    'zos_handoff.cpp',
    'zos_poll.cpp',
    'zos_select.cpp',
    dependencies: [support_dep, coselect_c_dep, meson.get_compiler('cpp').find_library('rt', required: false)],
    override_options: as_one,
  ),
  'keep': true,
  'sanitize': true,
}

foreach name, macros : {
  'zos': ['-DCOSELECT_ZOS_NAMES'],
  'vms': ['-DCOSELECT_VMS_NAMES'],
  'vms-v4': ['-DCOSELECT_VMS_NAMES', '-D_DECC_V4_SOURCE'],
}
  checks += {
    'name': 'C names of ' + name,
    'program': executable('c-names-' + name, 'c_names.c', c_args: macros, dependencies: coselect_c_dep),
  }
endforeach

mainframe_programs = []
foreach name, program : mainframe_examples
  mainframe_programs += program
endforeach
checks += {'name': 'mainframe examples', 'program': find_program('examples.py'), 'args': mainframe_programs}
