package bolt

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/kith/kith/store"
	"github.com/kith/kith/store/internal/erasetest"
)

// opSize is about that of a grant.
const opSize = 256

func appendOps(b testing.TB, s *Store, total, perCommit int) {
	records := make([]store.Record, perCommit)
	data := make([]byte, opSize)
	for i := range records {
		records[i].Data = data
	}
	for range total / perCommit {
		tx, err := s.Begin(b.Context())
		must(b, err)
		must(b, tx.Commit(b.Context(), records, nil))
	}
}

func eachMode(b *testing.B, run func(b *testing.B, path string, shared bool)) {
	for _, shared := range []bool{false, true} {
		b.Run(fmt.Sprint("shared=", shared), func(b *testing.B) { run(b, filepath.Join(b.TempDir(), "store"), shared) })
	}
}

func BenchmarkCommitOne(b *testing.B) {
	eachMode(b, func(b *testing.B, path string, shared bool) {
		s := mustOpen(b, path, shared)
		for b.Loop() {
			appendOps(b, s, 1, 1)
		}
	})
}

func BenchmarkImport100k(b *testing.B) {
	eachMode(b, func(b *testing.B, path string, shared bool) {
		for b.Loop() {
			s := mustOpen(b, path, shared)
			appendOps(b, s, 100_000, 10_000)
			must(b, s.Close())
			must(b, os.Remove(path))
		}
	})
}

func BenchmarkOpenAndScanMillion(b *testing.B) {
	const total = 1_000_000
	eachMode(b, func(b *testing.B, path string, shared bool) {
		s := mustOpen(b, path, shared)
		appendOps(b, s, total, 10_000)
		must(b, s.Close())
		for b.Loop() {
			s, seen := mustOpen(b, path, shared), 0
			must(b, s.Scan(b.Context(), 0, func(store.Record) error {
				seen++
				return nil
			}))
			if must(b, s.Close()); seen != total {
				b.Fatalf("scanned %d records", seen)
			}
		}
		info, err := os.Stat(path)
		must(b, err)
		b.ReportMetric(float64(info.Size())/total, "file-B/record")
	})
}

func BenchmarkGetOne(b *testing.B) {
	eachMode(b, func(b *testing.B, path string, shared bool) {
		s := mustOpen(b, path, shared)
		appendOps(b, s, 10_000, 10_000)
		for seq := uint64(0); b.Loop(); seq += 7919 {
			_, err := s.Get(b.Context(), []uint64{seq%10_000 + 1})
			must(b, err)
		}
	})
}

func BenchmarkPrune(b *testing.B) {
	erasetest.Benchmark(b, func() (pruner, other store.Eraser) {
		path := filepath.Join(b.TempDir(), "store")
		return mustOpen(b, path, true), mustOpen(b, path, true)
	})
}
