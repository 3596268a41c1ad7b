name: Losing a file in a year
about: >
  100 blobbers in five regions hold 100 allocations for a year. Each month 5% of them vanish with their disks and
  are replaced. Each region goes offline twice a year, for about ten minutes.
duration: 365d
block_time: 10s
skip: true
network: { miners: 1, validators: 3 }
groups:
  - { name: region, copies: 5, blobbers: 20 }
settings:
  storagesc.time_unit: 400d
  storagesc.health_check_period: 15m
  storagesc.challenge_generation_gap: 6
  auditor.outage: 30m
  auditsc.epoch: 3000
workload:
  placement: random
  allocations:
    - { count: 100, data: $data, parity: $parity }
timeline:
  - { each: blobbers, rate: 5%/month, leave: replaced }
  - { group: region, rate: 2/year, fault: offline, for_about: 10m }
sweep:
  data+parity: [4+2, 10+4]
expect:
  - { metric: files_lost, equals: 0 }
  - { metric: repairs, at_least: 1 }
plot: [loss_rate, files_unavailable, repair_seconds, repairs, left]
