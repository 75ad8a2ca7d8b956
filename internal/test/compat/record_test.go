package compat

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/sync/p2p"
)

const (
	passphrase = "correct horse"
	carol      = "evm:0x52908400098527886E0F7030069857D2E4169EE7"
)

// record writes a new fixture with today's code.
func record(t *testing.T, dir string) {
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("%s exists, and a fixture is never rewritten; choose a new name", dir)
	}
	want, work := expected{Formats: currentFormats(t)}, t.TempDir()
	if !t.Run("record", func(t *testing.T) {
		t.Chdir(work)
		t.Setenv("KITH_HOME", "home")
		s := story{t: t, others: t.TempDir()}
		s.people()
		s.documents()
		s.duel()
		s.snapshots()
		s.papers()
		s.largeEntry()
		s.waitingOp()
		run(t, "export --history -o all.kith")
		s.localState()
		want.Stands, want.Steps = standing(t), s.steps()
		s.database()
	}) {
		t.FailNow()
	}
	for _, pattern := range []string{"*.lock", "kith.db.*"} {
		for _, path := range must(filepath.Glob(filepath.Join(work, "home", pattern)))(t) {
			check(t, os.RemoveAll(path))
		}
	}
	want.Files = digests(t, work)
	check(t, os.CopyFS(dir, os.DirFS(work)))
	text := must(json.MarshalIndent(want, "", "  "))(t)
	check(t, os.WriteFile(filepath.Join(dir, expectedFile), append(text, '\n'), 0o644))
}

// A story is told in Alice's home, in the current folder. What it leaves in
// others is not kept.
type story struct {
	t      *testing.T
	others string

	alice, bob, club, peer, large string
}

func (s *story) run(commands ...string) {
	s.t.Helper()
	for _, command := range commands {
		run(s.t, command)
	}
}

func (s *story) as(name string) string { return "--home " + s.scratch(name) + " " }

func (s *story) scratch(name string) string { return filepath.Join(s.others, name) }

// id runs a command, and returns the id in its result.
func (s *story) id(command string) string {
	var result struct{ ID string }
	check(s.t, json.Unmarshal([]byte(run(s.t, command+" --json")), &result))
	return result.ID
}

func (s *story) save(name, text string) { check(s.t, os.WriteFile(name, []byte(text), 0o600)) }

func (s *story) send(from, to string) {
	bundle := s.scratch("carried.kith")
	s.run(from+"export -o "+bundle, to+"import "+bundle)
}

func (s *story) people() {
	s.alice, s.bob = s.id("init alice --device laptop"), s.id(s.as("bob")+"init bob")
	s.run(s.as("mallory")+"init mallory", s.as("dana")+"init dana")
	s.save("dana.card", run(s.t, s.as("dana")+"card")+"\n")
	s.run(
		"alias add bob "+run(s.t, s.as("bob")+"card"),
		"alias add mallory "+run(s.t, s.as("mallory")+"card"),
		"alias add Zoë "+carol,
		"key generate +browser --scheme p256",
		"key generate +wallet --scheme evm",
		"create team --witness bob",
		"add team mallory --rights manage",
		"add team alice+browser --rights manage",
		"add team alice+wallet --rights manage --as alice+browser",
		"add team bob --rights write --as alice+wallet",
	)
	s.t.Setenv("KITH_PASSPHRASE", passphrase)
	s.run("key generate +locked")
	s.t.Setenv("KITH_PASSPHRASE", "")
}

func (s *story) documents() {
	s.run(
		"create plan --document",
		"add plan team --rights write",
		"add plan alice+locked --rights read",
		"write plan -m before-the-rotation",
		"rotate",
		"write plan -m after-the-rotation",
		"create vault --post-quantum",
		"write vault -m sealed-with-x-wing",
		"create forum --preset open",
		"write forum -m public",
		"delegate forum Zoë --rights write --can-invite --scope forum",
	)
	caveats := []string{"add", "plan", "Zoë", "--rights", "write", "--until", "2999-01-01", "--where", "path under /drafts"}
	if status, _, complaints := tryArgs(s.t, caveats); status != 0 {
		s.t.Fatal(complaints)
	}
	// Keys that are not Ed25519 publish an encryption key when they first take ops in.
	s.send("", "--as alice+browser ")
	s.send("", "--as alice+wallet ")
	s.send("", s.as("bob"))
	s.run(s.as("bob")+"write plan -m from-bob", s.as("bob")+"limit team --rights read")
	s.send(s.as("bob"), "")
}

// duel has two managers remove each other. Of the junior's unseen work, one add is vouched for.
func (s *story) duel() {
	mallory := s.as("mallory")
	s.send("", mallory)
	s.run(mallory + "write plan -m void")
	add := s.id(mallory + "add team " + carol + " --rights read")
	s.run(mallory+"remove team "+s.alice, "remove team mallory --ban")
	s.send(mallory, "")
	s.run("vouch team "+add, "write plan -m after-the-duel")
}

// snapshots leaves history for each store to erase, a deleted document, names, and a request to join.
func (s *story) snapshots() {
	s.save(s.scratch("state.txt"), "one-and-two\n")
	s.run(
		"create diary --document --closed", "write diary -m one", "write diary -m two", "snapshot diary "+s.scratch("state.txt"), "write diary -m three",
		"create draft --document", "write draft -m discarded", "delete draft",
		"rename diary Tagebuch", "rename alice Alicia",
	)
	link := run(s.t, "invite diary --rights read --approve")
	s.run(s.as("erin") + "init erin")
	s.send("", s.as("erin"))
	s.run(s.as("erin") + "join --offline -m let-me-in " + link)
	s.send(s.as("erin"), "")
}

func (s *story) papers() {
	// Port 0 leads nowhere, so nothing that uses the fixture can reach a stranger.
	_, public, err := crypto.GenerateEd25519Key(nil)
	check(s.t, err)
	s.peer = "/ip4/127.0.0.1/tcp/0/p2p/" + must(peer.IDFromPublicKey(public))(s.t).String()

	link := must(kith.ParseLink(run(s.t, "invite plan --rights read")))(s.t)
	link.Peers = []string{s.peer}
	s.save("plan.link", must(link.Encode())(s.t)+"\n")
	s.run("prove plan bob -o bob.proof")
}

// largeEntry keeps an entry of two chunks out of the stores, so that it is in the fixture only once.
func (s *story) largeEntry() {
	content := strings.Repeat("0123456789abcdef", keys.ChunkSize/16) + "end"
	s.save(s.scratch("large.txt"), content)
	s.large = digest(content)
	dana := s.as("dana")
	s.run(dana+"create scans --document", dana+"add scans "+s.alice+" --rights read")
	s.send("", dana)
	s.run(dana+"write scans "+s.scratch("large.txt"), dana+"export scans -o large.kith")
}

// waitingOp splits a group of Bob's into its last op and those that it needs.
func (s *story) waitingOp() {
	bob := s.as("bob")
	s.club = s.id(bob + "create club")
	s.run(bob + "export club -o awaited.kith")
	s.run(bob + "add club " + carol + " --rights read")
	s.run(bob + "export club -o " + s.scratch("club.kith"))

	var bundle bytes.Buffer
	w := authop.NewBundleWriter(&bundle)
	earlier := s.opsIn("awaited.kith")
	for _, op := range s.opsIn(s.scratch("club.kith")) {
		if !slices.Contains(earlier, op) {
			check(s.t, w.Add([]byte(op)))
		}
	}
	check(s.t, w.Close())
	s.save(s.scratch("early.kith"), bundle.String())
}

func (s *story) opsIn(path string) (ops []string) {
	r := must(authop.NewBundleReader(bytes.NewReader(must(os.ReadFile(path))(s.t))))(s.t)
	for {
		op, err := r.Next()
		if errors.Is(err, io.EOF) {
			return ops
		}
		check(s.t, err)
		ops = append(ops, string(op))
	}
}

func (s *story) localState() {
	s.run("prune --grace 0", "import "+s.scratch("early.kith"))
	r := openReplica(s.t)
	check(s.t, errors.Join(p2p.Remember(s.t.Context(), r, p2p.Peer{Addr: s.peer}), r.Close()))
}

func (s *story) database() {
	url := testenv.Postgres(s.t).NewDatabase()
	s.t.Setenv("KITH_STORE", url)
	s.run("import all.kith")
	s.localState()
	dump := must(exec.CommandContext(s.t.Context(), testenv.Program(s.t, "pg_dump"), "--inserts", "--no-owner", "--no-privileges", url).Output())(s.t)
	// Without comments and psql's own commands, any client can load it.
	s.save("postgres.sql", regexp.MustCompile(`(?m)^(--.*|\\.*|)\n`).ReplaceAllString(string(dump), ""))
}

// steps states what the story must mean. It is not copied from what the code answers.
func (s *story) steps() []step {
	const plan = "before-the-rotation\nafter-the-rotation\nfrom-bob\nafter-the-duel\n"
	link := strings.TrimSpace(string(must(os.ReadFile("plan.link"))(s.t)))
	return []step{
		{Command: "fsck"},
		{Command: "whoami --json", Mentions: []string{s.alice}},
		{Command: "alias list --json", Mentions: []string{"Zoë", carol, s.bob}},
		{Command: "check team alice/laptop manage"},
		{Command: "check team alice+wallet manage"},
		{Command: "check team mallory pull", Status: 1},
		{Command: "check team Zoë read"},
		{Command: "check plan bob read"},
		{Command: "check plan bob write", Status: 1},
		{Command: "check plan Zoë write --with path=/drafts/a"},
		{Command: "check plan Zoë write --with path=/final", Status: 1},
		{Command: "check plan Zoë write --with path=/drafts/a --at 3000-01-01", Status: 1},
		{Command: "check forum Zoë admit"},
		{Command: "check forum anyone write"},
		{Command: "read plan", Output: plan},
		{Command: "read plan --as alice+browser", Output: plan},
		{Command: "read plan --as alice+wallet", Output: plan},
		{Command: "read plan --as alice+locked", Output: plan, Passphrase: passphrase},
		{Command: "read vault", Output: "sealed-with-x-wing\n"},
		{Command: "read forum", Output: "public\n"},
		{Command: "read diary", Output: "one-and-two\nthree\n"},
		{Command: "read diary --history", Output: "three\n", Local: true},
		{Command: "read draft", Status: 1},
		{Command: "list --json", Mentions: []string{"Tagebuch"}},
		{Command: "members diary --json", Mentions: []string{"Alicia"}},
		{Command: "requests diary --json", Mentions: []string{"let-me-in"}},
		{Command: "followers diary"},
		{Command: "verify bob.proof --target plan --agent bob --right read"},
		{Command: "peers --json", Mentions: []string{s.peer}, Local: true},
		{Command: "status --json", Mentions: []string{`"waiting":1,`}, Local: true},
		{Command: "import awaited.kith"},
		{Command: "check " + s.club + " Zoë read", Local: true},
		{Command: "import large.kith"},
		{Command: "read scans", SHA256: s.large},

		// Old data must take new ops too.
		{Command: "alias add newcomer dana.card"},
		{Command: "add team newcomer --rights read"},
		{Command: "write vault -m later"},
		{Command: "read vault", Output: "sealed-with-x-wing\nlater\n"},
		{Command: "--home guest init guest"},
		{Command: "--home guest import all.kith"},
		{Command: "--home guest join --offline " + link},
		{Command: "--home guest read plan", Output: plan},
		{Command: "--home rescued import all.kith"},
		{Command: "--home rescued recover home/recovery.key"},
		{Command: "--home rescued read plan", Output: plan},
		{Command: "fsck"},
	}
}
