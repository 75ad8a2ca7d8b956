//go:build unix

package faults

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// testFullDisk uses a home through cramped, whose writes fail once the store
// grows by more than some hundred kilobytes, until makeRoom is called.
func testFullDisk(t *testing.T, h, cramped home, makeRoom func() home) {
	source, reader := newApp(t), newApp(t)
	h.run("add", "notes", reader.Device().String(), "--rights", "pull")
	before := h.ops()
	source.group(append(strangers(2000), h.device)...)
	bundle := source.bundleFile()

	cramped.withInput(strings.Repeat("x", 800<<10)).start("write", "notes").exits(2, "disk is full")
	if after := h.ops(); len(after) != len(before) {
		t.Errorf("a failed write left %d ops", len(after)-len(before))
	}
	cramped.start("import", bundle).exits(2, "disk is full")
	cramped.isSound(before)

	n := cramped.serve()
	if source.sync(n) == nil {
		t.Error("the node acknowledged ops that it had no room for")
	}
	if err := reader.sync(n); err != nil || len(reader.ops()) == 0 {
		t.Errorf("the node gave out %d of the ops that it has: %v", len(reader.ops()), err)
	}

	roomy := makeRoom()
	if len(roomy.env) != len(cramped.env) { // A limit on a process ends only with it.
		n.kill()
		n = roomy.serve()
	}
	must(t, source.sync(n))
	roomy.withInput("at last\n").run("write", "notes")
	if got := roomy.run("read", "notes"); got != "at last\n" {
		t.Errorf("read gives %.40q", got)
	}
	roomy.isSound(before, source.ops())
}

func TestFileSizeLimit(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	h.create("notes", "--document")
	testFullDisk(t, h, h.withEnv(fileSizeLimit, 300<<10), func() home { return h })
}

func TestDamagedStoreIsSalvaged(t *testing.T) {
	t.Parallel()
	template, source := newHome(t), newApp(t)
	members := strangers(300)
	source.group(members...)
	template.create("team")
	template.run("import", source.bundleFile())
	backup, all := filepath.Join(t.TempDir(), "backup.kith"), template.ops()
	template.run("export", "-o", backup)
	total := len(all)

	type report struct {
		Damaged  bool
		Kept     int `json:"ops_kept"`
		Waiting  int `json:"ops_waiting"`
		Lost     int `json:"ops_lost"`
		Original string
	}
	var sound report
	if template.decode(&sound, "salvage"); sound != (report{Kept: total}) {
		t.Errorf("a sound store gives %+v", sound)
	}
	for name, c := range map[string]struct {
		harm     func(file []byte) []byte
		expected func(report) bool
	}{
		"OneOp": {
			func(file []byte) []byte { return bytes.ReplaceAll(file, members[199].Bytes()[1:], make([]byte, 32)) },
			func(r report) bool { return r.Lost == 1 && r.Waiting == 100 && r.Kept == total-101 },
		},
		"Headers": {
			func(file []byte) []byte { return append(make([]byte, 8192), file[8192:]...) },
			func(r report) bool { return r.Lost == 0 && r.Kept == total },
		},
		"Truncated": {
			func(file []byte) []byte { return file[:bytes.Index(file, members[199].Bytes()[1:])] },
			func(r report) bool { return r.Kept > 0 && r.Kept < total },
		},
		"Emptied": {
			func([]byte) []byte { return nil },
			func(r report) bool { return r.Kept == 0 },
		},
	} {
		t.Run(name, func(t *testing.T) {
			h := template.copy(t)
			file, err := os.ReadFile(h.storePath())
			must(t, err)
			file = c.harm(file)
			must(t, os.WriteFile(h.storePath(), file, 0o600))
			for _, command := range [][]string{{"check", "team", "alice", "read"}, {"add", "team", stranger(), "--rights", "read"}, {"fsck"}} {
				p := h.start(command...)
				if p.wait() == 0 || !strings.Contains(p.stderr.String()+p.stdout.String(), "kith salvage") {
					t.Errorf("kith %s does not point to salvage:\n%s%s", command, &p.stdout, &p.stderr)
				}
			}

			var planned, done report
			h.decode(&planned, "salvage", "--dry-run")
			h.decode(&done, "salvage")
			if kept, err := os.ReadFile(done.Original); err != nil || !bytes.Equal(kept, file) {
				t.Errorf("the damaged file was not kept as it was: %v", err)
			}
			if done.Original = ""; !done.Damaged || !c.expected(done) || planned != done || len(h.ops()) != done.Kept {
				t.Errorf("of %d ops, the plan was %+v and the result %+v", total, planned, done)
			}
			h.run("import", backup)
			h.run("add", "team", stranger(), "--rights", "read")
			h.isSound(all)
		})
	}
}
