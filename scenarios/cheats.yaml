name: Cheating blobbers
about: >
  A blobber drops a share of its files and lies when challenged on them, with one validator of four
  approving anything. No lie should do better than plain loss, which misses just that share.
blocks: 400
runs: 2
network: { miners: 1, blobbers: 1, auditors: 0 }
settings:
  # Copied tickets are refused, so that cheat's challenges end by expiring.
  storagesc.max_challenge_completion_time: 10s
workload:
  allocations:
    - { data: 1, parity: 0, files: 20, file_size: 1KiB }
timeline:
  - { at: 0, node: validator01, fault: accept_all }
  - { at: 0, node: blobber01, fault: cheat, strategy: $strategy, fraction: $dropped }
sweep:
  strategy: [steer, forge_root, replay, duplicate_tickets, own_marker]
  dropped: [0.1, 0.5]
expect:
  - { metric: blobber01.miss_rate, near: $dropped }
plot: [blobber01.miss_rate]
