apiVersion: v1
kind: Service
metadata:
  name: pairwire-relay
spec:
  selector: { app.kubernetes.io/name: pairwire-relay }
  ports:
    - { name: http, port: 80, targetPort: http }
