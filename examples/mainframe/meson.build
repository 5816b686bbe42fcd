mainframe_examples = {'batch_provider': executable('batch_provider', 'batch_provider.cpp', dependencies: coselect_dep)}
foreach name : ['listener', 'monitor', 'notify', 'worker']
  mainframe_examples += {name: executable(name, name + '.c', dependencies: coselect_c_dep)}
endforeach

cobc = find_program('cobc', required: false)
if not cobc.found()
  message('Skipping the COBOL example: cobc (GnuCOBOL) was not found')
elif get_option('b_sanitize') != 'none'
  message('Skipping the COBOL example: cobc does not link the sanitizers')
else
  library_folder = import('fs').parent(c_library.full_path())
  mainframe_examples += {
    'bpxpoll': custom_target(
      'bpxpoll',
      input: 'bpxpoll.cob',
      output: 'bpxpoll',
      command: [
        [cobc, '-x', '-free', '-fstatic-call', '-o', '@OUTPUT@', '@INPUT@'],
        ['-L', library_folder, '-lcoselect-c', '-Q', '-Wl,-rpath,' + library_folder],
      ],
      depends: c_library,
      build_by_default: true,
    ),
  }
endif
