apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: pairwire-relay
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/name: pairwire-relay }
