package main

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
)

const changeSize = 100

func randomChanges(n int) [][]byte {
	all := make([]byte, n*changeSize)
	must(rand.Read(all))
	return slices.Collect(slices.Chunk(all, changeSize))
}

func expectChanges(got, want [][]byte) {
	expect("whether what was read is what was written", slices.EqualFunc(got, want, bytes.Equal), true)
}

// A sharedDocument is a document as a reader who has never seen it is sent it.
type sharedDocument struct {
	id     kith.ID
	reader *agent.Key
	bundle []byte
	ops    int
}

func entryByEntry(b *kith.Batch, doc kith.ID, changes [][]byte) {
	for _, change := range changes {
		must(b.Write(doc, change))
	}
}

// changesPerEntry is how many a client is taken to gather at a time.
const changesPerEntry = 100

func packed(b *kith.Batch, doc kith.ID, changes [][]byte) {
	for some := range slices.Chunk(changes, changesPerEntry) {
		must(b.WriteChanges(doc, some))
	}
}

type wayToWrite func(b *kith.Batch, doc kith.ID, changes [][]byte)

func newSharedDocument(changes [][]byte, write wayToWrite) sharedDocument {
	writer := openInMemory(agent.Generate())
	d := sharedDocument{id: must(writer.Create(ctx, kith.Document())), reader: agent.Generate()}
	team := must(writer.Create(ctx))
	must(writer.Add(ctx, team, d.reader.ID(), kith.Reader))
	must(writer.Add(ctx, d.id, team, kith.Writer))
	check(writer.Batch(ctx, func(b *kith.Batch) error {
		write(b, d.id, changes)
		return nil
	}))
	d.bundle, d.ops = exported(writer)
	check(writer.Close())
	return d
}

func (d sharedDocument) read(r *kith.Replica) (changes [][]byte) {
	for entry, err := range r.Read(ctx, d.id) {
		changes = append(changes, must(must(entry, err).Changes(ctx))...)
	}
	return changes
}

func (s *suite) readingBesideImport() {
	changes := randomChanges(s.size(30_000))
	d := newSharedDocument(changes, entryByEntry)
	var file string
	var r *kith.Replica
	took := s.medians(
		func() time.Duration {
			file = s.newFile()
			r = open(file, d.reader)
			return cpuTimed("import-entries", func() { importAll(r, d.bundle, d.ops) })
		},
		func() time.Duration {
			var got [][]byte
			took := cpuTimed("read", func() { got = d.read(r) })
			expectChanges(got, changes)
			check(r.Close())
			check(os.Remove(file))
			return took
		},
	)
	s.atMost(fmt.Sprintf("read %s entries of %d bytes, in CPU time", count(len(changes)), changeSize), took[1], "importing them", took[0], 0.4)
}

// A wayToLoad is one row beside Jazz's time to verify and decrypt the same changes.
type wayToLoad struct {
	work  string
	goal  float64
	write wayToWrite
}

func (s *suite) loadingBesideJazz() {
	changes := randomChanges(s.size(10_000))
	ways := []wayToLoad{
		{"load and read " + count(len(changes)) + " such entries", 1.2, entryByEntry},
		{"the same, packed", 10, packed},
	}
	contenders := []func() time.Duration{func() time.Duration { return timeJazz("read", len(changes), changeSize)["read"] }}
	for _, way := range ways {
		d := newSharedDocument(changes, way.write)
		contenders = append(contenders, func() time.Duration {
			var got [][]byte
			took := timed("load-and-read", func() { got = d.loadAndRead() })
			expectChanges(got, changes)
			return took
		})
	}
	took := s.medians(contenders...)
	for i, way := range ways {
		s.faster(way.work, took[1+i], "Jazz", took[0], way.goal)
	}
}

func (d sharedDocument) loadAndRead() [][]byte {
	r := openInMemory(d.reader)
	defer func() { check(r.Close()) }()
	importAll(r, d.bundle, d.ops)
	return d.read(r)
}
