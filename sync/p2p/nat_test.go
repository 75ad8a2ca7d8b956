package p2p

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/internal/test/testenv"
)

// runStockRelay prints the relay's address, and runs until the test lets go of its input.
func runStockRelay(listen string) error {
	_, addr, err := stockRelay(listen)
	if err == nil {
		fmt.Println(addr)
		_, err = io.Copy(io.Discard, os.Stdin)
	}
	return err
}

// An island is a small Internet of network namespaces, with no link to the
// machine's own: a relay, and two homes that are each behind a NAT. libp2p
// punches holes only between addresses that look public, so it has such ones.
//
//	alice -- alice-nat 11.0.0.2 -- relay 11.0.0.1 -- bob-nat 11.0.0.3 -- bob
type island struct {
	t            *testing.T
	prefix, kith string
	dir          string
}

func newIsland(t *testing.T, kith, masquerade string) *island {
	i := &island{t: t, prefix: "kith-" + rand.Text()[:8] + "-", kith: kith, dir: t.TempDir()}
	for _, place := range []string{"relay", "alice-nat", "alice", "bob-nat", "bob"} {
		i.run(exec.Command("ip", "netns", "add", i.prefix+place))
		t.Cleanup(func() { i.run(exec.Command("ip", "netns", "delete", i.prefix+place)) })
		i.ip(place, "link set lo up")
	}
	i.ip("relay", "link add name hub type bridge", "address add 11.0.0.1/24 dev hub", "link set hub up")
	for n, home := range []string{"alice", "bob"} {
		nat := home + "-nat"
		i.ip("relay", "link add name "+home+" type veth peer name wan netns "+i.prefix+nat, "link set dev "+home+" master hub up")
		i.ip(nat, fmt.Sprintf("address add 11.0.0.%d/24 dev wan", n+2), "link set wan up",
			"link add name lan type veth peer name eth0 netns "+i.prefix+home, fmt.Sprintf("address add 192.168.%d.1/24 dev lan", n), "link set lan up")
		i.ip(home, fmt.Sprintf("address add 192.168.%d.2/24 dev eth0", n), "link set eth0 up", fmt.Sprintf("route add default via 192.168.%d.1", n))
		i.run(i.at(nat, "sh", "-c", "echo 1 > /proc/sys/net/ipv4/ip_forward"))
		// As on a home router, nothing comes in that was not asked for.
		i.run(i.at(nat, "nft", `table ip router {
			chain out { type nat hook postrouting priority 100; oifname wan `+masquerade+`; }
			chain own { type filter hook input priority 0; iifname wan drop; }
			chain through { type filter hook forward priority 0; iifname wan ct state new drop; }
		}`))
	}
	return i
}

func (i *island) at(place string, command ...string) *exec.Cmd {
	return exec.CommandContext(i.t.Context(), "ip", append([]string{"netns", "exec", i.prefix + place}, command...)...)
}

func (i *island) kithAt(home string, args ...string) *exec.Cmd {
	cmd := i.at(home, append([]string{i.kith}, args...)...)
	cmd.Env = []string{"KITH_HOME=" + filepath.Join(i.dir, home)}
	return cmd
}

func (i *island) ip(place string, commands ...string) {
	i.t.Helper()
	for _, command := range commands {
		i.run(exec.Command("ip", append([]string{"-netns", i.prefix + place}, strings.Fields(command)...)...))
	}
}

func (i *island) run(cmd *exec.Cmd) string {
	i.t.Helper()
	var complaints strings.Builder
	cmd.Stderr = &complaints
	output, err := cmd.Output()
	if err != nil {
		i.t.Fatalf("%s: %v\n%s", cmd, err, &complaints)
	}
	return strings.TrimSpace(string(output))
}

// serve leaves a program running, and returns the first match of a pattern in what it prints.
func (i *island) serve(cmd *exec.Cmd, pattern string) (match string) {
	printed := new(rig.Log)
	cmd.Stdout, cmd.Stderr = printed, printed
	_, err := cmd.StdinPipe()
	rig.Must(i.t, err)
	rig.Must(i.t, cmd.Start())
	i.t.Cleanup(func() {
		_ = cmd.Wait() // The end of the test has killed it.
		if i.t.Failed() {
			i.t.Logf("%s:\n%s", cmd, printed)
		}
	})
	rig.Eventually(i.t, "the program prints "+pattern, func() bool {
		match = regexp.MustCompile(pattern).FindString(printed.String())
		return match != ""
	})
	return match
}

// The entry is too large for the relay, so only a direct connection can bring it.
func TestHolePunching(t *testing.T) {
	if !testenv.Long() {
		t.Skip("set KITH_LONG=1 to make network namespaces")
	}
	testenv.Program(t, "ip")
	testenv.Program(t, "nft")
	if os.Geteuid() != 0 {
		testenv.Missing(t, "root, to make network namespaces")
	}
	kith := filepath.Join(t.TempDir(), "kith")
	if output, err := exec.Command("go", "build", "-o", kith, "../../cmd/kith").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	for _, c := range []struct {
		name, masquerade, transport string
		punches                     bool
	}{
		{"QUIC", "masquerade", "udp/4740/quic-v1", true},
		{"TCP", "masquerade", "tcp/4740", true},
		{"a NAT that picks a new port each time", "masquerade fully-random", "udp/4740/quic-v1", false},
	} {
		t.Run(c.name, func(t *testing.T) {
			i, entry := newIsland(t, kith, c.masquerade), strings.Repeat(rand.Text(), 20_000)
			i.run(i.kithAt("alice", "init", "alice"))
			i.run(i.kithAt("bob", "init", "bob"))
			i.run(i.kithAt("alice", "alias", "add", "bob", i.run(i.kithAt("bob", "card"))))
			doc := regexp.MustCompile(`did:key:\w+`).FindString(i.run(i.kithAt("alice", "create", "notes", "--document", "--json")))
			i.run(i.kithAt("alice", "add", "notes", "bob", "--rights", "read"))
			write := i.kithAt("alice", "write", "notes")
			write.Stdin = strings.NewReader(entry)
			i.run(write)

			relay := i.at("relay", os.Args[0])
			relay.Env = []string{"KITH_TEST_RELAY=/ip4/11.0.0.1/" + c.transport}
			via, listen := i.serve(relay, `/\S+/p2p/\w{52}`), "/ip4/0.0.0.0/"+c.transport
			alice := i.serve(i.kithAt("alice", "serve", "--listen", listen, "--via", via), `/\S+/p2p-circuit/p2p/\w{52}`)
			bob := i.kithAt("bob", "serve", "--listen", listen, "--peer", alice)
			if !c.punches {
				i.serve(bob, "the relay cuts each connection")
				return
			}
			i.serve(bob, "/p2p/")
			rig.Eventually(t, "the entry reaches Bob", func() bool {
				read, _ := i.kithAt("bob", "read", doc).Output() // It fails until then.
				return bytes.Contains(read, []byte(entry))
			})
		})
	}
}
