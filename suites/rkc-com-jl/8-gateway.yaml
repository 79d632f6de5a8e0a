# The gateway's own items: its modules, its errors, and the settings that need a power cycle.
format: 1
suite: rkc-com-jl
include: [shared.yaml]
when: "{{ profile.behaviour == 'rkc-com-jl' }}"
with:
  GATEWAY: "{{ SECTION }} 8.3 item"

procedures:
  modules-found:
    takes: [count]
    steps:
      - poll: { point: connected_modules, until: "{{ count }}", within: "{{ sensing }}", every: 1s }
        allows_for: sensing

  modules-answer:
    steps:
      - { do: modules-found, with: { count: "{{ modules }}" } }
      - read: { point: gateway_error.configuration, expect: off }

  # `choice` is a value of item 51, which can be written only in STOP.
  give-the-modules:
    takes: [choice]
    steps:
      - write: { point: run_stop, value: stop }
      - write: { point: communication_speed, value: "{{ choice }}" }

  # Each speed has a step of its own, so that a bench without the action is known before anything is written.
  restart-at:
    takes: [choice]
    steps:
      - for_each: { switch: [{ choice: 0, baud: 19200 }, { choice: 1, baud: 38400 }] }
        if: "{{ switch.choice == choice }}"
        action: { name: set-gateway-speed, with: { baud: "{{ switch.baud }}" } }
      - do: restart

cases:
  - id: modules-present
    title: Each module that is fitted must show as present and sound, and no other.
    clause: "{{ GATEWAY }}s 1 to 3 and 40 to 70"
    steps:
      - read: { point: controller_state, expect: "{{ [1] * modules + [0] * (31 - modules) }}" }
        warn_only: "Assumed: the modules are the first controllers of the list."
      - read: { point: connected_modules, expect: "{{ modules }}" }
      - read: { point: gateway_error, expect: 0 }
      - read: { point: connected_channels, expect: "{{ modules * profile.settings.channels }}" }
        warn_only: "Assumed: it counts the channels that the modules have."

  # The profile only assumes how these are laid out, or what they store, so the generic cases only warn.
  - id: "item-answers/{{ item }}"
    for_each:
      item: [module_error, rom_version, run_stop, interval_time, operation_mode_holding, communication_speed, ignored_cycle_time, ignored_transistor_output]
    title: "The first register of {{ item }} must be readable."
    clause: "{{ SECTION }} 8.2"
    steps:
      - read: "{{ item }}[0]"

  - id: "first-module-stores/{{ item.name }}"
    for_each:
      item: [{ name: interval_time, values: [17, 34] }, { name: operation_mode_holding, values: [not-held, held] }]
    title: "The first module must store its {{ item.name }}, however the other modules' are laid out."
    clause: "{{ SECTION }} 8.2"
    steps:
      - for_each: { value: "{{ item['values'] }}" }
        steps:
          - write: { point: "{{ item.name }}[0]", value: "{{ value }}", expect: { reply: any } }
          - poll: { point: "{{ item.name }}[0]", until: "{{ value }}", within: "{{ reaction }}", every: 200ms }
            allows_for: reaction

  - id: absent-module-reads-0
    when: "{{ modules < 4 }}"
    title: The items of a module that is not fitted must read 0.
    clause: "{{ SECTION }} 8.1"
    warn_only: "Assumed: an item for each module has the modules' values in its first registers."
    steps:
      - for_each: { item: [0x03C0, 0x0740, 0x08C0, 0x4FC0, 0x5000, 0x5040] }
        read: { table: holding, address: "{{ item + modules }}", count: "{{ 4 - modules }}", expect: 0 }

  - id: lost-module
    title: A module that stops answering must set the configuration error, read 0 and take no writes.
    clause: "{{ SECTION }} 8.1 and 10"
    steps:
      - action: { name: lose-module, with: { module: "{{ module + 1 }}" } }
      - poll: { point: gateway_error.configuration, until: on, within: "{{ background }}", every: 1s }
        allows_for: background
      - read: { point: controller_state, index: "{{ module }}", expect: { not: 1 } }
      - warn_only: "Assumed: a lost module is treated as one that is not connected."
        steps:
          - write: { point: interval_time, index: "{{ module }}", value: 50 }
          - for_each: { point: [rom_version, interval_time] }
            read: { point: "{{ point }}", index: "{{ module }}", expect: 0 }

  - id: backup-error
    title: A fault in the backup memory must set bit 0 of the error code.
    clause: "{{ SECTION }} 10"
    steps:
      - action: backup-error
      - poll: { point: gateway_error, until: 1, within: "{{ background }}", every: 1s }
        allows_for: background

  - id: modules-without-errors
    title: The error code of a sound module must be 0.
    clause: "{{ ITEM }} 8"
    steps:
      - read: { point: module_error, expect: 0 }

  # The first module's code is in the first register, however the others are laid out.
  - id: "module-error/{{ error.id }}"
    when: "{{ 'module-error' in profile.actions }}"
    for_each:
      error:
        - { id: backup, code: 1 }
        - { id: cvm-address, code: 2 }
        - { id: configuration, code: 4 }
        - { id: adjustment, code: 8 }
        - { id: conversion, code: 16 }
    title: "A module's {{ error.id }} error must set its own bit of the error code, and no other."
    clause: "{{ ITEM }} 8"
    steps:
      - read: { point: "module_error[0]", expect: 0 }
      - action: { name: module-error, with: { module: 1, error: "{{ error.id }}" } }
      - poll: { point: "module_error[0]", until: "{{ error.code }}", within: "{{ background }}", every: 1s }
        allows_for: background
    teardown:
      - action: { name: clear-module-error, with: { module: 1 } }

  - id: address-setting
    title: The gateway must go by its list of addresses if the setting is free, and count from 1 if it is continuous, from the next power-on.
    clause: "{{ GATEWAY }} 4"
    setup:
      - read: { point: controller_address, keep: addresses }
      - read: { point: address_setting, keep: setting }
      - if: "{{ addresses[:modules] != range(1, modules + 1) | list }}"
        skip: the modules' addresses are not consecutive from 1
    steps:
      - write: { point: address_setting, value: free }
      - write: { point: controller_address, index: "{{ module }}", value: 32 }
      - do: restart
      - { do: modules-found, with: { count: "{{ modules - 1 }}" } }
      - write: { point: address_setting, value: continuous }
      - wait: "{{ sensing }}"
      - read: { point: connected_modules, expect: "{{ modules - 1 }}" }
        because: The address setting must take effect only at the next power-on.
      - do: restart
      - { do: modules-found, with: { count: "{{ modules }}" } }
    teardown:
      - if: "{{ addresses[:modules] == range(1, modules + 1) | list }}"
        steps:
          - write: { point: controller_address, values: "{{ addresses }}" }
          - write: { point: address_setting, value: "{{ setting }}" }
          - do: restart

  # The fitted modules are given no other type than 6. The controllers above the fourth cannot be fitted.
  - id: batch-type
    title: A write of the batch type must set the type of all 31 controllers.
    clause: "{{ GATEWAY }} 39"
    steps:
      - write: { point: controller_type, index: 4, count: 27, value: 4 }
      - write: { point: controller_type_batch, value: 6 }
      - poll: { point: controller_type, until: 6, within: "{{ reaction }}", every: 200ms }
        allows_for: reaction

  # Modules at another speed can be reached only with the gateway's DIP switch, so the bench must be able to set that.
  - id: communication-speed
    when: "{{ 'set-gateway-speed' in profile.actions }}"
    title: The modules must take a new communication speed at the next power-on, and not before.
    clause: "{{ ITEM }} 51"
    setup:
      - read: { point: "communication_speed[0]", keep: speed }
    steps:
      - { do: give-the-modules, with: { choice: "{{ 1 - speed }}" } }
      - wait: "{{ sensing }}"
      - do: modules-answer
        because: A new speed must take effect only at the next power-on.
      - { do: restart-at, with: { choice: "{{ 1 - speed }}" } }
      - do: modules-answer
    # The steps may have ended with the modules at either speed.
    teardown:
      - { do: restart-at, with: { choice: "{{ 1 - speed }}" } }
      - { do: give-the-modules, with: { choice: "{{ speed }}" } }
      - { do: restart-at, with: { choice: "{{ speed }}" } }

  - id: stride
    title: The distance between items must follow FA0D, but only after a power cycle.
    clause: "{{ GATEWAY }} 5"
    steps:
      - write: { point: set_value, index: 1, value: 123.4 }
      - write: { point: stride, value: 32 }
      - read: { table: holding, address: 0x0B01, expect: 1234 }
      - do: restart
      # The set value is the 45th item.
      - read: { table: holding, address: "{{ 44 * 32 + 1 }}", expect: 1234 }
    teardown:
      - write: { point: stride, value: 64 }
      - do: restart

  - id: address-acquisition
    title: At the next power-on, the acquisition must find the modules' addresses and then return to 0.
    clause: "{{ GATEWAY }} 102"
    setup:
      - read: { point: controller_address, keep: addresses }
      - read: { point: address_setting, keep: setting }
      - write: { point: address_setting, value: free }
      - write: { point: controller_address, index: "{{ module }}", value: 32 }
      - do: restart
    steps:
      - read: { point: gateway_error.configuration, expect: on }
        warn_only: "Assumed: a module is not found at another address than its own."
      - write: { point: acquire_addresses, value: "yes" }
      - wait: 3s
      - read: { point: controller_address, index: "{{ module }}", expect: 32 }
      - do: restart
      - poll: { point: acquire_addresses, until: "no", within: "{{ background }}", every: 2s }
        allows_for: background
      - read: { point: controller_address, keep: acquired }
      - check: "{{ addresses[module] in acquired }}"
        finding: a module's address was not acquired
      - read: { point: controller_address, index: 0, expect: "{{ addresses[:modules] }}" }
        warn_only: "Assumed: it lists the modules in the order that they had."
    teardown:
      - write: { point: acquire_addresses, value: "no" }
      - write: { point: controller_address, values: "{{ addresses }}" }
      - write: { point: address_setting, value: "{{ setting }}" }
      - do: restart
