name: A spammy client
about: >
  It posts ten requests at a price that nobody takes, beside an honest client. Without Pay2Play they
  cost it only the fees.
blocks: 600
network: { miners: 1, blobbers: 12, validators: 3, auditors: 0 }
settings:
  storagesc.challenge_generation_gap: 20
  marketsc.request_expiry: 64s
  marketsc.fill_time: 10s
  # With these, a request of 128KiB at 1638.4 tokens per GiB pays each holder 0.1 tokens.
  storagesc.min_alloc_size: 1
  storagesc.max_write_price: 20000
market:
  mechanism: window
  requests:
    - { count: 10, every: 0, size: 128KiB, price: 1638.4 }
    - { count: 2, target: false, size: 128KiB, price: 1638.4 }
  attack: { by: spammy_client }
sweep:
  marketsc.window.pay2play: [0, 0.05]
expect:
  - { metric: requests_expired, equals: 10 }
  - { metric: attacker_profit, at_most: -0.02 }
  - { metric: starts_lost, equals: 0 }
  - { metric: attacker_profit, equals: -0.52, when: { marketsc.window.pay2play: 0.05 } }
plot: [attacker_profit, open_slot_blocks, starts_lost]
