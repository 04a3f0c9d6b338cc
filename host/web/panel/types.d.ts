// The JSON of the station's routes, as far as the panel reads it. Durations are seconds, and times RFC 3339.

type Role = "viewer" | "operator" | "engineer";
type Kind = "bool" | "int" | "real" | "duration";

/** Fills `host`, and keeps it up to date until `signal` aborts. */
type Page = (host: HTMLElement, parameters: URLSearchParams, signal: AbortSignal) => void;

interface Session { station: string; user: string | null; role: Role | null; has_users: boolean }

interface Panel {
  timezone: string;
  pictures: { name: string; title: string }[];
  translations: Record<string, Record<string, string>>;
}

interface Tag {
  tag: string; type: Kind; unit: string; description: string; states: string[];
  min: number | null; max: number | null; writable: boolean; pulse: boolean; history: boolean;
}

interface TagReading {
  tag: string; type: Kind; unit: string; value: number | boolean; text: string;
  good: boolean; quality: string[]; time: string;
}

interface LiveLine { revision: unknown; time: string; tags: TagReading[] }

interface Act { who: string; time: string; why: string }

interface Alarm {
  name: string; state: string; active: boolean; needs_ack: boolean; good: boolean; priority: number; text: string;
  since: string | null; ack: Act | null; shelved: (Act & { until: string }) | null; out_of_service: Act | null;
}

interface Quantiles { p50: number; p99: number; max: number }

interface PluginInfo { name: string; version: string; sha256: string; source: string; signer: string | null }

interface LogicStatus {
  name: string; task: string; running: boolean; state: string; reason: string | null; faults: number;
  last_fault: string | null; plugin: PluginInfo | null; configured: string; differs: boolean;
  fallback: PluginInfo | null; shadow: PluginInfo | null; waiting: PluginInfo | null;
}

interface Status {
  version: string; uptime: number; clock_trusted: boolean; storage_error: string | null;
  alarms: Alarm[];
  logic: LogicStatus[];
  interlocks: {
    name: string; description: string; outputs: string[]; active: boolean; count: number;
    interventions: { output: string; asked: number | boolean; allowed: number | boolean; reason: string }[];
  }[];
  tasks: { name: string; period: number; scans: number; overruns: number; latency: Quantiles; scan_time: Quantiles }[];
  devices: {
    name: string; link: string; online: boolean; round_trip: number | null; last_error: string | null;
    timeouts: number; crc_errors: number; exceptions: number;
  }[];
  servers: { name: string; listen: string; details: string[] }[];
  forces: { tag: string; value: number | boolean; by: string; since: string; remaining: number | null }[];
}

interface JournalEntry {
  id: number | null; time: string; kind: string; subject: string; text: string; old: unknown; new: unknown;
  who: string | null; via: string | null; refused: boolean; count: number;
}

interface JournalPage { events: JournalEntry[]; unreadable: string | null }

interface Trend {
  name: string; until: string; warning?: string;
  points: (
    | { time: string; value: number | boolean | null }
    | { time: string; min: number | null; mean: number | null; max: number | null; coverage: number }
  )[];
}

interface Port { name: string; description: string; tag: string | null; constant: string | null }

interface LogicDetail {
  description: string; inputs: Port[]; outputs: Port[];
  state: { name: string; type: string; value: unknown; text: string; retained: boolean }[];
  log: { time: string; level: string; text: string }[];
  waiting: Waiting | null;
}

interface Waiting { digest: string; cold: boolean; report: SwapReport }

interface Version {
  id: number; live: boolean; name: string; version: string; sha256: string; source: string;
  how: string; who: string; why: string; when: string; signer: string | null;
}

interface ShadowReport {
  duration: number; scans: number; scan_time: Quantiles; fault: string | null;
  differences: { tag: string; first: number; live: string; candidate: string; duration: number; largest: number }[];
}

interface LogicChange {
  logic: string; old: PluginInfo | null; new: PluginInfo; probation: number | null; notes: string[];
  ports: { port: string; side: string; change: string; detail: string }[];
  state: { field: string; change: string; retained: boolean; detail: string }[];
  shadow: ShadowReport | null;
}

interface SwapReport {
  outcome: "live" | "preview" | "waiting" | "refused";
  reason: string | null; switch_time: number | null; logic: LogicChange[];
}
