# Holds localgp.db. Every replica reads it, and whatever publishes designs writes it.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: localgp-data
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 10Gi}
