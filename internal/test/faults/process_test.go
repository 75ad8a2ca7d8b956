//go:build unix

package faults

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/kith/kith/internal/cli"
)

const (
	// actAsKith makes the test binary the kith command.
	actAsKith = "FAULTS_ACT_AS_KITH"
	// fileSizeLimit, in bytes, bounds every file that the command writes.
	fileSizeLimit = "FAULTS_FILE_SIZE_LIMIT"
	// clockSkew is how far ahead the command's clock is, as a duration.
	clockSkew = "FAULTS_CLOCK_SKEW"

	patience = 3 * time.Minute
)

func TestMain(m *testing.M) {
	if os.Getenv(actAsKith) == "" {
		os.Exit(m.Run())
	}
	if limit, err := strconv.ParseUint(os.Getenv(fileSizeLimit), 10, 64); err == nil {
		if err := syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: limit, Max: limit}); err != nil {
			panic(err)
		}
	}
	if skew, err := time.ParseDuration(os.Getenv(clockSkew)); err == nil {
		os.Exit(cli.MainWithClock(func() time.Time { return time.Now().Add(skew) }))
	}
	os.Exit(cli.Main())
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// output is what a process has printed so far.
type output struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *output) Write(data []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(data)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// A process is one run of the kith command.
type process struct {
	t              *testing.T
	cmd            *exec.Cmd
	stdout, stderr output
	exited         chan struct{}
}

func (h home) start(args ...string) *process {
	h.t.Helper()
	self, err := os.Executable()
	must(h.t, err)
	p := &process{t: h.t, cmd: exec.Command(self, args...), exited: make(chan struct{})}
	p.cmd.Env = append([]string{actAsKith + "=1", "KITH_HOME=" + h.dir, "GORACE=atexit_sleep_ms=0"}, h.env...)
	p.cmd.Stdin, p.cmd.Stdout, p.cmd.Stderr = strings.NewReader(h.input), &p.stdout, &p.stderr
	must(h.t, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait() // The status is read from ProcessState.
		close(p.exited)
	}()
	h.t.Cleanup(func() {
		p.kill()
		if log := p.stderr.String(); strings.Contains(log, "goroutine ") {
			h.t.Errorf("kith %s panicked or raced:\n%s", args, log)
		}
	})
	return p
}

func (p *process) running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// wait returns the exit status, which is -1 after a kill.
func (p *process) wait() int {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(patience):
		_ = p.cmd.Process.Signal(syscall.SIGQUIT) // It prints where it hangs.
		<-p.exited
		p.t.Fatalf("kith %s hangs", p.cmd.Args[1:])
	}
	return p.cmd.ProcessState.ExitCode()
}

// kill sends SIGKILL, and reports whether the process was still there to get it.
func (p *process) kill() bool {
	_ = p.cmd.Process.Kill() // It may have ended already.
	return p.wait() == -1
}

// succeeds returns standard output.
func (p *process) succeeds() string {
	p.t.Helper()
	p.exits(0, "")
	return p.stdout.String()
}

func (p *process) exits(status int, message string) {
	p.t.Helper()
	if got := p.wait(); got != status || !strings.Contains(p.stderr.String(), message) {
		p.t.Fatalf("kith %s: want status %d and %q, got status %d and:\n%s%s", p.cmd.Args[1:], status, message, got, &p.stdout, &p.stderr)
	}
}

// A node is a running `kith serve`.
type node struct {
	*process
	addr string
}

func (h home) serve(args ...string) node {
	h.t.Helper()
	p := h.start(append([]string{"serve", "--json", "--listen=/ip4/127.0.0.1/tcp/0"}, args...)...)
	eventually(h.t, "the node is ready", func() bool { return strings.Contains(p.stdout.String(), "\n") || !p.running() })
	var ready struct{ Addrs []string }
	if err := json.Unmarshal([]byte(p.stdout.String()), &ready); err != nil || len(ready.Addrs) == 0 {
		h.t.Fatalf("the node did not start:\n%s%s", &p.stdout, &p.stderr)
	}
	return node{p, ready.Addrs[0]}
}
