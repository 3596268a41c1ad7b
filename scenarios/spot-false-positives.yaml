name: No false positive
about: >
  An owner makes 100,000 spot checks of honest holders: of a copy, and of a data shard and a parity shard
  whose last chunk is under 256 bytes. None fails, and none needs a Merkle proof to be cleared.
blocks: 1
network: { miners: 1 }
proofs: none
workload:
  allocations:
    - { data: 1, parity: 1, files: 3, file_size: 150KiB }
    - { data: 2, parity: 2, files: 3, file_size: 131472 }
timeline:
  - { node: blobber01, check: 80000 }
  - { node: blobber03, check: 10000 }
  - { node: blobber06, check: 10000 }
expect:
  - { metric: spot_checks, equals: 100000 }
  - { metric: false_positives, equals: 0 }
  - { metric: false_alarms, equals: 0 }
plot: [spot_checks, false_positives, false_alarms]
