package testenv

import (
	"crypto/rand"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// A Cluster is a PostgreSQL server on loopback that belongs to one test.
type Cluster struct {
	t         testing.TB
	bin, dir  string
	password  string
	port      int
	owner     *syscall.SysProcAttr
	databases atomic.Int64

	server *exec.Cmd
	exited chan struct{}
}

// Postgres starts a cluster that is removed when the test ends. That takes a
// second or so: share it between subtests, with a NewDatabase for each.
func Postgres(t testing.TB) *Cluster {
	t.Helper()
	c := newCluster(t, rand.Text())
	c.run("initdb", "--pgdata=data", "--username=kith", "--pwfile=password", "--auth=scram-sha-256",
		"--encoding=UTF8", "--locale=C", "--no-sync")
	c.startOnFreePort()
	return c
}

// Standby starts a server that streams from c, until it is told to pg_promote().
func (c *Cluster) Standby() *Cluster {
	c.t.Helper()
	standby := newCluster(c.t, c.password)
	standby.run("pg_basebackup", "--pgdata=data", "--host=127.0.0.1", "--port="+strconv.Itoa(c.port), "--username=kith",
		"--write-recovery-conf", "--checkpoint=fast", "--no-sync")
	standby.startOnFreePort()
	return standby
}

// Address returns the server's host and port.
func (c *Cluster) Address() string { return "127.0.0.1:" + strconv.Itoa(c.port) }

func newCluster(t testing.TB, password string) *Cluster {
	t.Helper()
	c := &Cluster{t: t, bin: postgresPrograms(t), password: password}
	// Not t.TempDir, whose parent is closed to the server's user.
	dir, err := os.MkdirTemp("", "kith-postgres-")
	c.must(err)
	c.dir = dir
	t.Cleanup(func() {
		c.Crash()
		c.must(os.RemoveAll(dir))
	})
	passwordFile := filepath.Join(dir, "password")
	c.must(os.WriteFile(passwordFile, []byte(c.password), 0o600))
	c.owner, err = unprivileged(dir, passwordFile)
	c.must(err)
	return c
}

func (c *Cluster) startOnFreePort() {
	c.t.Helper()
	var err error
	// A port below the ephemeral range is still free after a restart.
	for range 5 {
		c.port = 20000 + mathrand.IntN(12000)
		if err = c.start(); err == nil {
			break
		}
	}
	c.must(err)
}

// postgresPrograms finds the folder of the server's programs, which Debian
// keeps off PATH.
func postgresPrograms(t testing.TB) string {
	t.Helper()
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	slices.Reverse(found)
	for _, name := range append([]string{"initdb"}, found...) {
		if path, err := exec.LookPath(name); err == nil {
			if path, err = filepath.EvalSymlinks(path); err == nil {
				return filepath.Dir(path)
			}
		}
	}
	Missing(t, "a PostgreSQL server (initdb on PATH, or Debian's postgresql package)")
	return ""
}

// NewDatabase makes an empty database and returns its URL.
func (c *Cluster) NewDatabase() string {
	c.t.Helper()
	name := fmt.Sprintf("kith%d", c.databases.Add(1))
	c.run("createdb", "--host=127.0.0.1", "--port="+strconv.Itoa(c.port), "--username=kith", name)
	return fmt.Sprintf("postgres://kith:%s@127.0.0.1:%d/%s?sslmode=disable", c.password, c.port, name)
}

// Start brings the server back on the same port after Stop or Crash.
func (c *Cluster) Start() {
	c.t.Helper()
	c.must(c.start())
}

// Stop shuts the server down in good order, ending every session.
func (c *Cluster) Stop() { c.stop(syscall.SIGINT) }

// Crash ends the server without a checkpoint, so Start must replay its log.
func (c *Cluster) Crash() { c.stop(syscall.SIGQUIT) }

func (c *Cluster) stop(signal os.Signal) {
	if c.server == nil {
		return
	}
	if err := c.server.Process.Signal(signal); err != nil {
		_ = c.server.Process.Kill() // Windows has no signals.
	}
	<-c.exited
	c.server = nil
}

func (c *Cluster) start() error {
	if c.server != nil {
		return errors.New("PostgreSQL is already running")
	}
	log, err := os.Create(filepath.Join(c.dir, "log"))
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }()
	server := c.command("postgres", "-D", "data", "-p", strconv.Itoa(c.port),
		"-c", "listen_addresses=127.0.0.1", "-c", "unix_socket_directories=", "-c", "max_connections=300")
	server.Stderr = log
	if err := server.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	c.server, c.exited = server, exited
	go func() {
		_ = server.Wait() // The log says why it ended.
		close(exited)
	}()
	deadline := time.After(2 * time.Minute)
	for !c.ready() {
		select {
		case <-time.After(10 * time.Millisecond):
			continue
		case <-exited:
		case <-deadline:
		}
		c.Crash()
		text, _ := os.ReadFile(log.Name())
		return fmt.Errorf("PostgreSQL did not start:\n%s", text)
	}
	return nil
}

// ready reads the server's status where pg_ctl does: line 8 of its pid file.
func (c *Cluster) ready() bool {
	text, _ := os.ReadFile(filepath.Join(c.dir, "data", "postmaster.pid"))
	lines := strings.Split(string(text), "\n")
	return len(lines) >= 8 && lines[0] == strconv.Itoa(c.server.Process.Pid) && strings.HasPrefix(lines[7], "ready")
}

func (c *Cluster) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(c.bin, name), args...)
	cmd.Dir = c.dir
	cmd.SysProcAttr = c.owner
	// The user's own PG* settings must not point a test at their server.
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "PG") }),
		"PGPASSWORD="+c.password, "HOME="+c.dir)
	return cmd
}

func (c *Cluster) run(name string, args ...string) {
	c.t.Helper()
	if out, err := c.command(name, args...).CombinedOutput(); err != nil {
		c.t.Fatalf("%s: %v\n%s", name, err, out)
	}
}

func (c *Cluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}
