name: Repair traffic against the eviction time-out
about: >
  Twelve blobbers hold four 4+2 allocations for two weeks. Each goes offline once a week for about an hour, and
  comes back with its data. An eviction before it is back costs a repair that was not needed.
duration: 14d
block_time: 10s
skip: true
runs: 4
network: { miners: 1, blobbers: 12, validators: 3 }
settings:
  storagesc.health_check_period: 10m
workload:
  allocations:
    - { count: 4, data: 4, parity: 2, file_size: 64KiB }
timeline:
  - { each: blobbers, rate: 1/week, fault: offline, for_about: 1h }
sweep:
  auditor.outage: [5m, 30m, 1h, 2h, 4h]
derive:
  repair_bytes_for_each_stored: repair_bytes / (4 * 65536)
expect:
  - { metric: files_lost, equals: 0 }
  - { metric: repairs, at_least: 1, when: { auditor.outage: 5m } }
plot: [repair_bytes_for_each_stored, repairs, faults]
