# A server with Prometheus and Grafana, all published on loopback only. docs/operations.md says how to start it.
services:
  infield:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    image: infield:0.1.0
    environment:
      INFIELD_TOKENS: /run/secrets/tokens
      INFIELD_ESTIMATE_THREADS: "2"
      INFIELD_JOB_THREADS: "2"
      INFIELD_JOB_MEMORY_MB: "4096"
    secrets: [tokens]
    ports: ["127.0.0.1:50051:50051"]
    volumes: ["jobs:/var/lib/infield"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 20s
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set GRAFANA_PASSWORD for the admin of Grafana}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/provisioning/dashboards/infield.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana:/etc/grafana/provisioning:ro
      - grafana:/var/lib/grafana
    restart: unless-stopped

secrets:
  tokens:
    file: ./secrets/tokens

volumes:
  jobs:
  prometheus:
  grafana:
