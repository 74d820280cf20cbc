# Three replicas behind nginx, sharing Redis: http://localhost:8050/
# At 500 MB a worker, with Redis's 256 MB, this fits 2 GB.
services:
  app:
    build: .
    environment:
      # An empty setting takes its default. A course's files go in ./course, which is /course here.
      WALSH_LAB_EQUATIONS: ${WALSH_LAB_EQUATIONS:-}
      WALSH_LAB_LESSONS: ${WALSH_LAB_LESSONS:-}
      WALSH_LAB_DATA_FILES: ${WALSH_LAB_DATA_FILES:-}
      WALSH_LAB_BUILT_IN_LESSONS: ${WALSH_LAB_BUILT_IN_LESSONS:-}
      WALSH_LAB_PREFIX: ${WALSH_LAB_PREFIX:-}
      WALSH_LAB_REDIS_URL: ${WALSH_LAB_REDIS_URL-redis://redis:6379/0}
      WALSH_LAB_CACHE_DIR: ${WALSH_LAB_CACHE_DIR:-}
      WALSH_LAB_CACHE_MB: ${WALSH_LAB_CACHE_MB:-}
      WALSH_LAB_TIME_LIMIT: ${WALSH_LAB_TIME_LIMIT:-}
      WALSH_LAB_MEMORY_MB: ${WALSH_LAB_MEMORY_MB:-}
      WALSH_LAB_FRAME_ANCESTORS: ${WALSH_LAB_FRAME_ANCESTORS:-}
      WEB_CONCURRENCY: ${WEB_CONCURRENCY:-1}
    volumes:
      - ./course:/course:ro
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
    command: ["redis-server", "--save", "", "--maxmemory", "256mb", "--maxmemory-policy", "allkeys-lru"]
    restart: unless-stopped

  proxy:
    image: nginx:stable-alpine
    ports:
      - "${PORT:-8050}:8080"
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/conf.d/default.conf:ro
    depends_on:
      app:
        condition: service_healthy
    restart: unless-stopped
