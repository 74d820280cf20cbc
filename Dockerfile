FROM python:3.13-slim-trixie

ENV PORT=8050 \
    PYTHONUNBUFFERED=1

WORKDIR /srv/walsh-lab

COPY requirements.txt ./
RUN pip install --no-cache-dir --only-binary :all: -r requirements.txt

COPY app.py gunicorn.conf.py ./
COPY solver solver
COPY components components
COPY assets assets
# The files keep the modes of the checkout, which may be closed to others.
RUN python -m compileall -q . && chmod -R a+rX .

USER 10001:10001
EXPOSE 8050

# The server compiles its solver and checks the built-in equations before it answers.
HEALTHCHECK --interval=30s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['PORT']), timeout=4); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]

CMD ["gunicorn", "app:server"]
