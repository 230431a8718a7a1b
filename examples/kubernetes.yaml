# The API and the workers, on your own Redis and a bucket. Push the image to your registry, and make the settings:
#
#   kubectl create secret generic kernelqp --from-env-file=.env
#
# with KERNELQP_REDIS_URL, KERNELQP_API_KEYS, KERNELQP_FILES_URL=s3://… and the bucket's AWS_ variables in .env.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: kernelqp-api
spec:
  replicas: 2
  selector:
    matchLabels: {app: kernelqp-api}
  template:
    metadata:
      labels: {app: kernelqp-api}
    spec:
      securityContext: {runAsNonRoot: true}
      containers:
        - name: api
          image: kernelqp:latest
          command: [kernelqp, serve, --workers, "0", --port, "8000"]
          envFrom:
            - secretRef: {name: kernelqp}
          ports:
            - {name: http, containerPort: 8000}
          # Ready with no worker, so that jobs are accepted while the workers are scaled to zero.
          readinessProbe:
            httpGet: {path: "/readyz?workers=false", port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            initialDelaySeconds: 30
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 4Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: kernelqp
spec:
  selector: {app: kernelqp-api}
  ports:
    - {name: http, port: 80, targetPort: http}
---
# Scale these up on kernelqp_oldest_queued_seconds, and down to zero once kernelqp_running_jobs is 0 too.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: kernelqp-worker
spec:
  selector:
    matchLabels: {app: kernelqp-worker}
  template:
    metadata:
      labels: {app: kernelqp-worker}
    spec:
      securityContext: {runAsNonRoot: true}
      # 10 seconds longer than the drain.
      terminationGracePeriodSeconds: 70
      containers:
        - name: worker
          image: kernelqp:latest
          command: [kernelqp, worker, --concurrency, "1"]
          envFrom:
            - secretRef: {name: kernelqp}
          env:
            - {name: KERNELQP_DRAIN_SECONDS, value: "60"}
          # It restarts its own processes, and waits for a Redis that is away, so it needs no liveness probe.
          readinessProbe:
            exec:
              command: [python, -m, kernelqp_worker.health]
            periodSeconds: 30
            timeoutSeconds: 10
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
