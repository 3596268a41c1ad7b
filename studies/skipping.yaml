name: Does skipping change the results?
about: >
  The same faults, with the quiet stretches skipped and with every block mined. Blobbers vanish, lose their disks
  and go offline so often that files are lost.
duration: $hours
block_time: 5s
skip: $skip
runs: 20
network: { miners: 1, blobbers: 6, validators: 3 }
settings:
  storagesc.time_unit: 1d
  storagesc.health_check_period: 5m
  auditor.outage: 20m
workload:
  placement: random
  allocations:
    - { count: 3, data: 1, parity: 1, size: 1MiB, file_size: 256KiB }
timeline:
  - { each: blobbers, rate: 1.5/day, leave: replaced }
  - { each: blobbers, rate: 1/day, fault: wipe }
  - { each: blobbers, rate: 1/day, fault: offline, for_about: 30m }
sweep:
  skip: [true, false]
  hours: [12h]
expect:
  - { metric: files, equals: 3 }
plot: [files_lost, repair_seconds, blobbers.earned, blobbers.income, blocks]
