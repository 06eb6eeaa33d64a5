version: v2
modules:
  - path: services/lib/api/proto
lint:
  use:
    - STANDARD
breaking:
  use:
    - FILE
