name: What going offline at night earns
about: >
  One of five blobbers is switched off every night for a week. The auditor evicts a holder that has been silent
  for its time-out. Income is shown against the mean of the other three first holders.
duration: 7d
block_time: 10s
skip: true
runs: 4
network: { miners: 1, blobbers: 5, validators: 3 }
groups:
  - { name: sleeper, blobbers: 1 }
  - { name: awake, blobbers: 3 }
settings:
  storagesc.time_unit: 7d
  storagesc.health_check_period: 20m
workload:
  allocations:
    - { data: 2, parity: 2, size: 1MiB, file_size: 1MiB }
timeline:
  - { group: sleeper, at: 12h, every: 1d, fault: offline, for: $night }
finalize: true
sweep:
  night: [2h, 8h]
  auditor.outage: [5m, 12h]
derive:
  share_of_a_full_income: sleeper.income / awake.income
expect:
  - { metric: files_lost, equals: 0 }
  - { metric: evictions, equals: 1, when: { auditor.outage: 5m } }
  - { metric: evictions, equals: 0, when: { auditor.outage: 12h } }
  - { metric: share_of_a_full_income, at_most: 1 }
plot: [share_of_a_full_income, sleeper.uptime, evictions]
