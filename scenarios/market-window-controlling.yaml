name: A controlling client
about: >
  It supplies none of the providers that it shuns. That is free until too few are left for its four
  slots.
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
  requests: [{ count: 3, size: 128KiB, price: 1638.4 }]
  attack: { by: controlling_client, identities: $shunned }
sweep:
  shunned: [3, 8, 9]
expect:
  - { metric: attacker_slots, equals: 0 }
  - { metric: unserved_bids, at_least: 1 }
  - { metric: starts_lost, equals: 3, when: { shunned: 9 } }
  - { metric: starts_lost, equals: 0, when: { shunned: 8 } }
plot: [attacker_profit, honest_profit, advantage, victims_loss, delay, starts_lost, burned]
