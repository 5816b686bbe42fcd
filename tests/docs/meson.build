checks += {
  'name': 'docs',
  'program': executable('docs-tests', 'snippets.cpp', dependencies: support_dep, override_options: ['optimization=0']),
}
