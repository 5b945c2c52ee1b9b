apiVersion: apps/v1
kind: Deployment
metadata:
  name: pairwire-relay
spec:
  replicas: 2
  minReadySeconds: 5
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app.kubernetes.io/name: pairwire-relay }
  template:
    metadata:
      labels: { app.kubernetes.io/name: pairwire-relay }
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # More than the pause before the stop and the drain together.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: pairwire-relay }
      containers:
        - name: relay
          image: pairwire-relay
          ports:
            - { name: http, containerPort: 8080 }
            - { name: admin, containerPort: 9090 }
          env:
            # Required, since replicas on the memory store would not see each other's channels.
            - name: PAIRWIRE_STORE
              valueFrom:
                secretKeyRef: { name: pairwire-relay, key: PAIRWIRE_STORE }
            # Narrow this to the addresses of your ingress controller.
            - { name: PAIRWIRE_TRUSTED_PROXIES, value: 10.0.0.0/8 }
            - { name: PAIRWIRE_MAX_SOCKETS, value: "50000" }
            - { name: PAIRWIRE_DRAIN_SPREAD, value: 10s }
            - { name: PAIRWIRE_DRAIN_TIMEOUT, value: 20s }
          # Liveness ignores the store, so that an outage of Redis restarts nothing.
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            periodSeconds: 10
            timeoutSeconds: 3
          readinessProbe:
            httpGet: { path: /readyz, port: admin }
            periodSeconds: 2
            timeoutSeconds: 2
          lifecycle:
            # Lets the ingress stop sending clients here before the port closes. Needs Kubernetes 1.30.
            preStop:
              sleep: { seconds: 5 }
          resources:
            requests: { cpu: 250m, memory: 512Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
