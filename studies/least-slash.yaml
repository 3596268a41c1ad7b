name: The least slash at which dropping data does not pay
about: >
  Two blobbers are paid 1 token for a GiB and a month. One keeps only files over 64 KiB, which is half of the bytes.
  Its gain over the honest one is shown as a share of the honest income, for three prices of disk.
duration: 30d
block_time: 1h
network: { miners: 1, auditors: 0 }
groups:
  - { name: cheat, blobbers: 1 }
  - { name: honest, blobbers: 1 }
costs: { disk: $disk }
settings:
  storagesc.max_challenge_completion_time: 1d
  storagesc.health_check_period: 10d
workload:
  allocations:
    - { data: 1, parity: 1, files: 8, file_size: 64KiB }
    - { data: 1, parity: 1, files: 2, file_size: 256KiB }
timeline:
  - { group: cheat, keeps: { over: 64KiB } }
finalize: true
sweep:
  storagesc.blobber_slash: [0, 0.25, 0.5, 0.75, 1]
  disk: [0.5, 1, 1.5]
derive:
  gain_from_dropping: (cheat.profit - honest.profit) / honest.income
expect:
  - { metric: gain_from_dropping, at_most: 0, when: { disk: 0.5 } }
  - { metric: gain_from_dropping, at_least: 0, when: { disk: 1.5, storagesc.blobber_slash: 0.5 } }
  - { metric: gain_from_dropping, at_most: 0, when: { disk: 1.5, storagesc.blobber_slash: 0.75 } }
plot: [gain_from_dropping]
