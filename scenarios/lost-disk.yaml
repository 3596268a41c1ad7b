name: A lost disk
about: >
  One of six blobbers loses everything. It fails every challenge from then on, and cannot prove its
  claim to the rest of its pay, so it ends with less than it began with. No file is lost.
blocks: 200
runs: 8
settings:
  storagesc.time_unit: 1h
network: { auditors: 0 }
workload:
  allocations:
    - { data: 4, parity: 2, files: 4, file_size: 256KiB }
timeline:
  - { at: 50, node: blobber01, fault: lose, fraction: 1 }
finalize: true
expect:
  - { metric: blobber01.miss_rate, equals: 1 }
  - { metric: blobber01.blocks_to_detection, at_most: 60 }
  - { metric: blobber01.relative_income, at_most: 0 }
  - { metric: blobber02.missed, equals: 0 }
  - { metric: files_lost, equals: 0 }
plot: [blobber01.blocks_to_detection, blobber01.miss_rate, blobber01.relative_income]
