name: A minority of bad validators
about: One validator is bad, so it is never more than one of a challenge's three. Nothing should change.
blocks: 200
network: { auditors: 0 }
workload:
  allocations:
    - { files: 4 }
timeline:
  - { at: 0, node: validator01, fault: $fault }
sweep:
  fault: [offline, reject_all, garbage]
expect:
  - { metric: missed, equals: 0 }
  - { metric: passed, at_least: 195 }
