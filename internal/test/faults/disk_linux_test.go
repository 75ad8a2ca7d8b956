package faults

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// inOwnNamespace tells the test that what it mounts is seen by nobody else.
const inOwnNamespace = "FAULTS_IN_OWN_NAMESPACE"

// TestFullDisk fills a real file system: a small tmpfs in a mount namespace
// that ends with the test.
func TestFullDisk(t *testing.T) {
	t.Parallel()
	if os.Getenv(inOwnNamespace) == "" {
		rerunInOwnNamespace(t)
		return
	}
	disk := t.TempDir()
	if err := syscall.Mount("tmpfs", disk, "tmpfs", 0, "size=16m"); err != nil {
		t.Skipf("cannot mount a tmpfs: %v", err)
	}
	t.Cleanup(func() { must(t, syscall.Unmount(disk, syscall.MNT_DETACH)) })
	h := newHome(t).copyTo(t, filepath.Join(disk, "home"))
	h.create("notes", "--document")

	ballast := filepath.Join(disk, "ballast")
	if err := os.WriteFile(ballast, make([]byte, 16<<20), 0o600); err == nil {
		t.Fatal("the disk did not fill")
	}
	// With no room at all, questions are still answered and nothing is spoilt.
	h.run("check", "notes", "alice", "write")
	h.start("alias", "add", "bob", stranger()).exits(2, "no space left")
	h.run("members", "notes")

	info, err := os.Stat(ballast)
	must(t, err)
	must(t, os.Truncate(ballast, info.Size()-200<<10))
	testFullDisk(t, h, h, func() home {
		must(t, os.Remove(ballast))
		return h
	})
}

func rerunInOwnNamespace(t *testing.T) {
	self, err := os.Executable()
	must(t, err)
	cmd := exec.Command(self, "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), inOwnNamespace+"=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	out, err := cmd.CombinedOutput()
	switch {
	case cmd.Process == nil || strings.Contains(string(out), "--- SKIP"):
		t.Skipf("this system gives a test no mount namespace, so only TestFileSizeLimit covers a full disk: %v\n%s", err, out)
	case err != nil:
		t.Fatalf("%v\n%s", err, out)
	}
}
