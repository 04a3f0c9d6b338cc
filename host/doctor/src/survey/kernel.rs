//! What `/proc`, `/sys` and `/dev` tell. Any of it may be missing.

use std::io::ErrorKind;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use rustix::fs::{Access, access, major, minor};

use crate::facts::{Node, NodeState, Tuning};

/// The root of the file system.
pub(crate) struct Kernel(PathBuf);

impl Kernel {
    pub(crate) fn here() -> Self {
        Self("/".into())
    }

    fn read(&self, file: &str) -> String {
        std::fs::read_to_string(self.0.join(file)).unwrap_or_default()
    }

    pub(super) fn tuning(&self) -> Tuning {
        let governor = self.read("sys/devices/system/cpu/cpu0/cpufreq/scaling_governor");
        Tuning {
            governor: governor.split_whitespace().next().map(str::to_owned),
            is_real_time_kernel: self.read("proc/sys/kernel/version").contains("PREEMPT_RT"),
        }
    }

    pub(super) fn has_rtc(&self) -> bool {
        self.0.join("sys/class/rtc/rtc0").exists()
    }

    pub(super) fn free_memory(&self) -> Option<u64> {
        let kibibytes = self.read("proc/meminfo").split_once("MemAvailable:")?.1.split_whitespace().next()?.parse();
        kibibytes.ok().map(|count: u64| count.saturating_mul(1024))
    }

    /// Trying the lock instead could keep a station from starting. Only the inode is compared, since some file
    /// systems give another device's number here, and a mistake only leaves ports untried.
    pub(crate) fn is_locked(&self, file: &Path) -> bool {
        let Ok(ending) = file.metadata().map(|file| format!(":{}", file.ino())) else { return false };
        let is_ours = |line: &str| line.split_whitespace().any(|word| word.ends_with(&ending));
        self.read("proc/locks").lines().any(|line| line.contains("FLOCK") && is_ours(line))
    }

    /// It is not opened: that would move a port's DTR line.
    pub(super) fn node(&self, path: &Path) -> Node {
        let adapters = self.adapters();
        let file = path.metadata();
        let state = match &file {
            Err(error) if error.kind() == ErrorKind::PermissionDenied => NodeState::Forbidden(None),
            Err(_) => NodeState::Missing(adapters.clone()),
            Ok(file) if !file.file_type().is_char_device() => NodeState::NoDevice,
            Ok(_) if access(path, Access::READ_OK | Access::WRITE_OK).is_ok() => NodeState::Usable,
            Ok(file) => NodeState::Forbidden(self.group(file.gid()).filter(|_| file.mode() & 0o060 == 0o060)),
        };
        // A link is somebody's choice of a lasting name.
        let real = path.canonicalize().ok().filter(|_| !path.is_symlink());
        Node {
            path: path.to_owned(),
            state,
            is_console: file.is_ok_and(|file| self.is_console(major(file.rdev()), minor(file.rdev()))),
            lasting_name: adapters.into_iter().find(|name| real.is_some() && name.canonicalize().ok() == real),
        }
    }

    fn adapters(&self) -> Vec<PathBuf> {
        let entries = self.0.join("dev/serial/by-id").read_dir().into_iter().flatten().flatten();
        let mut names: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
        names.sort();
        names
    }

    fn is_console(&self, major: u32, minor: u32) -> bool {
        self.read("proc/consoles").split_whitespace().any(|word| word == format!("{major}:{minor}"))
    }

    fn group(&self, number: u32) -> Option<String> {
        let groups = self.read("etc/group");
        let line = groups.lines().find(|line| line.split(':').nth(2) == Some(&number.to_string()))?;
        line.split(':').next().map(str::to_owned)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn write(kernel: &Kernel, file: &str, text: &str) -> PathBuf {
        let path = kernel.0.join(file);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, text).unwrap();
        path
    }

    #[test]
    fn the_kernels_files_are_read_and_may_be_missing() {
        let root = tempfile::tempdir().unwrap();
        let kernel = Kernel(root.path().into());
        assert_eq!((kernel.tuning(), kernel.free_memory(), kernel.has_rtc()), (Tuning::default(), None, false));
        write(&kernel, "sys/devices/system/cpu/cpu0/cpufreq/scaling_governor", "ondemand\n");
        write(&kernel, "sys/class/rtc/rtc0/name", "");
        write(&kernel, "proc/sys/kernel/version", "#1 SMP PREEMPT_RT Debian\n");
        write(&kernel, "proc/meminfo", "MemFree:   1 kB\nMemAvailable:    2048 kB\n");
        write(&kernel, "proc/consoles", "ttyS0                -W- (EC p a)    4:64\n");
        write(&kernel, "etc/group", "root:x:0:\ndialout:x:20:anna\n");
        assert_eq!(kernel.tuning(), Tuning { governor: Some("ondemand".into()), is_real_time_kernel: true });
        assert_eq!((kernel.free_memory(), kernel.has_rtc()), (Some(2 << 20), true));
        assert_eq!([kernel.is_console(4, 64), kernel.is_console(4, 6)], [true, false]);
        assert_eq!([kernel.group(20), kernel.group(2)], [Some("dialout".into()), None]);
    }

    #[test]
    fn an_adapter_is_known_by_its_lasting_name() {
        let root = tempfile::tempdir().unwrap();
        let kernel = Kernel(root.path().into());
        let (port, name) = (write(&kernel, "dev/ttyUSB0", ""), root.path().join("dev/serial/by-id/usb-FTDI"));
        std::fs::create_dir_all(name.parent().unwrap()).unwrap();
        std::os::unix::fs::symlink("../../ttyUSB0", &name).unwrap();
        assert_eq!([&port, &name].map(|path| kernel.node(path).lasting_name), [Some(name.clone()), None]);
        assert_eq!(kernel.node(&port).state, NodeState::NoDevice);
        assert_eq!(kernel.node(&root.path().join("dev/ttyUSB1")).state, NodeState::Missing(vec![name]));
    }
}
