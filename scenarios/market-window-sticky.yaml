name: A sticky provider
about: >
  The owner renews with no copy of its own. Sticky holders refuse its reads until they have won
  their slots again, which stops others only if they have more slots than the parity.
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
  requests: [{ count: 3, renew: true, size: 128KiB, price: 1638.4 }]
  attack: { by: sticky_provider, identities: $identities }
sweep:
  identities: [3, 9]
expect:
  - { metric: started, equals: 6 }
  - { metric: files_lost, equals: 0 }
  - { metric: advantage, at_least: 0.01, when: { identities: 9 } }
plot: [attacker_profit, honest_profit, advantage, delay, victims_loss]
