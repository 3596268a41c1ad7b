name: How long does a repair take?
about: >
  A holder of three allocations loses its disk, and stays online. `holdfast durability --from` can take the time
  to repair from here.
duration: 1d
skip: true
runs: 2
network: { miners: 1 }
workload:
  allocations:
    - { count: 3, data: 4, parity: 1 }
timeline:
  - { at: 1h, node: blobber01, fault: wipe }
expect:
  - { metric: repairs_unfinished, equals: 0 }
  - { metric: repair_seconds, at_most: 600 }
plot: [repairs, repair_seconds]
