# Servers that only estimate and evaluate. They hold no state, so there may be any number.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: infield-estimates
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: infield, app.kubernetes.io/component: estimates}
  template:
    metadata:
      labels: {app.kubernetes.io/name: infield, app.kubernetes.io/component: estimates}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # They would set variables that begin with INFIELD_.
      terminationGracePeriodSeconds: 20
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: infield
          image: infield:0.1.0
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          envFrom: [{configMapRef: {name: infield}}]
          env:
            - {name: INFIELD_ESTIMATE_THREADS, value: "2"}
            - {name: INFIELD_WORKERS, value: "0"}
            - {name: INFIELD_MAX_CONNECTION_AGE, value: "60"} # So soon a new replica gets its share of the clients.
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: metrics, containerPort: 9464}
          # Kubernetes' gRPC probes cannot use TLS, so these ask the metrics port.
          startupProbe: {httpGet: {path: /readyz, port: metrics}, periodSeconds: 2, failureThreshold: 90}
          readinessProbe: {httpGet: {path: /readyz, port: metrics}, periodSeconds: 5, timeoutSeconds: 3}
          livenessProbe: {httpGet: {path: /healthz, port: metrics}, periodSeconds: 20, timeoutSeconds: 10}
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {memory: 4Gi}
          volumeMounts:
            - {name: scratch, mountPath: /tmp}
            - {name: secret, mountPath: /etc/infield, readOnly: true}
      volumes:
        - {name: scratch, emptyDir: {}}
        - {name: secret, secret: {secretName: infield}}
---
apiVersion: v1
kind: Service
metadata:
  name: infield-estimates
spec:
  selector: {app.kubernetes.io/name: infield, app.kubernetes.io/component: estimates}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
