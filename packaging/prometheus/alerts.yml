# Example rules for stations that are scraped as the job `bumpless`. Adjust the times to your plant.
groups:
  - name: bumpless
    rules:
      - alert: StationUnreachable
        expr: up{job="bumpless"} == 0
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} cannot be scraped" }
      - alert: StationRestarting
        expr: resets(bumpless_uptime_seconds[1h]) > 2
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} has restarted {{ $value }} times in an hour" }
      - alert: LogicNotRunning
        expr: bumpless_logic_running == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "Logic {{ $labels.logic }} on {{ $labels.instance }} is not running" }
      - alert: LogicFaulted
        expr: increase(bumpless_logic_faults_total[15m]) > 0
        labels: { severity: warning }
        annotations: { summary: "Logic {{ $labels.logic }} on {{ $labels.instance }} has faulted" }
      - alert: TaskOverrunning
        expr: rate(bumpless_task_overruns_total[5m]) * bumpless_task_period_seconds > 0.01
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "Task {{ $labels.task }} on {{ $labels.instance }} skips over 1 % of its scans" }
      - alert: ScanTimeNearPeriod
        expr: histogram_quantile(0.99, rate(bumpless_task_scan_time_seconds_bucket[10m])) > 0.8 * bumpless_task_period_seconds
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "Task {{ $labels.task }} on {{ $labels.instance }} needs most of its period" }
      - alert: DeviceOffline
        expr: bumpless_device_online == 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Device {{ $labels.device }} on {{ $labels.instance }} does not answer" }
      - alert: UplinkDown
        expr: bumpless_uplink_connected == 0
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} does not report by {{ $labels.uplink }}" }
      - alert: QueueLosingData
        expr: increase(bumpless_queue_losses_total[15m]) > 0
        labels: { severity: warning }
        annotations: { summary: "The queue {{ $labels.queue }} on {{ $labels.instance }} has lost data" }
      - alert: StorageFailing
        expr: bumpless_storage_failing == 1
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} cannot store its state" }
      - alert: AlarmUnacknowledged
        expr: bumpless_alarm_unacknowledged == 1
        for: 30m
        labels: { severity: warning }
        annotations: { summary: "Nobody has acknowledged {{ $labels.alarm }} on {{ $labels.instance }}" }
      - alert: ForceLeftOn
        expr: bumpless_forces > 0
        for: 12h
        labels: { severity: warning }
        annotations: { summary: "A tag on {{ $labels.instance }} has been forced for 12 hours" }
