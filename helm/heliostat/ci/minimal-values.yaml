image: { repository: registry.example/heliostat }
allow: [10.0.0.0/8]
