apiVersion: v1
kind: Service
metadata:
  name: localgp
spec:
  ports:
    - {name: http, port: 80, targetPort: http}
