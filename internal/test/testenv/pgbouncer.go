package testenv

import (
	"fmt"
	"net"
	neturl "net/url"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// Pooler puts PgBouncer, in session mode, in front of the database at url and
// returns the URL with its address. As at many hosts, it is set to drop the
// search_path and options that a client sends.
func Pooler(t testing.TB, url string) string {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	program, err := exec.LookPath("pgbouncer")
	if err != nil {
		program = Program(t, "/usr/sbin/pgbouncer")
	}
	target, err := neturl.Parse(url)
	must(err)
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(err)
	must(free.Close())

	dir, err := os.MkdirTemp("", "kith-pgbouncer-")
	must(err)
	t.Cleanup(func() { must(os.RemoveAll(dir)) })
	password, _ := target.User.Password()
	settings := filepath.Join(dir, "pgbouncer.ini")
	must(os.WriteFile(settings, fmt.Appendf(nil, `[databases]
* = host=127.0.0.1 port=%s user=%s password=%s
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %d
unix_socket_dir =
auth_type = any
ignore_startup_parameters = search_path,options
`, target.Port(), target.User.Username(), password, free.Addr().(*net.TCPAddr).Port), 0o600))
	pooler := exec.Command(program, settings)
	pooler.SysProcAttr, err = unprivileged(dir, settings)
	must(err)
	must(pooler.Start())
	t.Cleanup(func() {
		must(pooler.Process.Kill())
		_ = pooler.Wait() // It would only report being killed.
	})

	target.Host = free.Addr().String()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		if conn, err := net.Dial("tcp", target.Host); err == nil {
			must(conn.Close())
			return target.String()
		} else if time.Now().After(deadline) {
			t.Fatalf("PgBouncer did not start: %v", err)
		}
	}
}
