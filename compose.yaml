# Three replicas behind nginx, sharing Redis: http://localhost:8050/
services:
  app:
    build: .
    environment:
      WALSH_LAB_REDIS_URL: redis://redis:6379/0
      WALSH_LAB_PREFIX: ${WALSH_LAB_PREFIX:-/}
      # WALSH_LAB_EQUATIONS: /course/course.toml
      # WALSH_LAB_LESSONS: /course/lessons
    # volumes:
    #   - ./course:/course:ro
    deploy:
      replicas: 3
    read_only: true
    tmpfs:
      - /tmp
    depends_on:
      - redis
    restart: unless-stopped

  redis:
    image: redis:7-alpine
    command: ["redis-server", "--save", "", "--maxmemory", "512mb", "--maxmemory-policy", "allkeys-lru"]
    restart: unless-stopped

  proxy:
    image: nginx:stable-alpine
    ports:
      - "8050:8080"
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/conf.d/default.conf:ro
    depends_on:
      app:
        condition: service_healthy
        restart: true
    restart: unless-stopped
