name: An honest network
about: Files of many sizes are uploaded, replaced and deleted while challenges run. None may be missed.
blocks: 400
runs: 2
workload:
  allocations:
    - { data: 4, parity: 2, files: 6, file_size: 300KiB }
    - { count: 2, data: 1, parity: 1, files: 10, file_size: 100 }
  change_every: 5
timeline:
  - { at: 200, warp: 10d }
finalize: true
expect:
  - { metric: missed, equals: 0 }
  - { metric: passed, at_least: 400 }
  - { metric: files_lost, equals: 0 }
  - { metric: writes_refused, equals: 0 }
plot: [passed, missed, writes]
