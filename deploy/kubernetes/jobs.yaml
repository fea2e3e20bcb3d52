# The server that holds the jobs. There is one, since a store has one server: give it Dask to run more jobs.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: infield-jobs
spec:
  serviceName: infield-jobs
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: infield, app.kubernetes.io/component: jobs}
  template:
    metadata:
      labels: {app.kubernetes.io/name: infield, app.kubernetes.io/component: jobs}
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
            - {name: INFIELD_WORKERS, value: "2"}
            - {name: INFIELD_JOB_THREADS, value: "2"}
            - {name: INFIELD_JOB_MEMORY_MB, value: "4096"}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: metrics, containerPort: 9464}
          # Kubernetes' gRPC probes cannot use TLS, so these ask the metrics port.
          startupProbe: {httpGet: {path: /readyz, port: metrics}, periodSeconds: 2, failureThreshold: 90}
          readinessProbe: {httpGet: {path: /readyz, port: metrics}, periodSeconds: 5, timeoutSeconds: 3}
          livenessProbe: {httpGet: {path: /healthz, port: metrics}, periodSeconds: 20, timeoutSeconds: 10}
          resources:
            requests: {cpu: "4", memory: 12Gi}
            limits: {memory: 12Gi}
          volumeMounts:
            - {name: scratch, mountPath: /tmp}
            - {name: secret, mountPath: /etc/infield, readOnly: true}
            - {name: state, mountPath: /var/lib/infield}
      volumes:
        - {name: scratch, emptyDir: {}}
        - {name: secret, secret: {secretName: infield}}
  volumeClaimTemplates:
    - metadata: {name: state}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: infield-jobs
spec:
  selector: {app.kubernetes.io/name: infield, app.kubernetes.io/component: jobs}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
