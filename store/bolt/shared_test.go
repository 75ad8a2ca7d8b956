package bolt

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt/internal/filelock"
)

func TestFilesArePrivateAndMadeOnce(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "store")
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			s, err := OpenShared(path)
			if err == nil {
				_, err = s.ClaimNonce(t.Context(), nil, time.Now())
				err = errors.Join(err, add(t.Context(), s, 1), s.Close())
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	if got, err := contents(t, mustOpen(t, path, false)); got.records != 8 {
		t.Errorf("%d records of 8: %v", got.records, err)
	}
	must(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && path != dir && (strings.Contains(path, ".new-") || info.Mode()&0o077 != 0 && runtime.GOOS != "windows") {
			t.Errorf("found %s with mode %v", path, info.Mode())
		}
		return err
	}))
}

// Left to itself bbolt fills half of each page. It always moves two keys to a
// new page, so one record at a time cannot fill them quite.
func TestPagesAreFull(t *testing.T) {
	for _, perCommit := range []int{1, 2000} {
		s := mustOpen(t, filepath.Join(t.TempDir(), "store"), false)
		s.log.db.NoSync = true
		appendOps(t, s, 2000, perCommit)
		must(t, s.log.view(t.Context(), func(tx *bbolt.Tx) error {
			if stats := tx.Bucket(logBucket).Stats(); stats.LeafInuse*100 < stats.LeafAlloc*75 {
				t.Errorf("%d to a commit: %d of %d bytes are used", perCommit, stats.LeafInuse, stats.LeafAlloc)
			}
			return nil
		}))
	}
}

func TestOpenKeepsOthersOut(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "store")
	shared := mustOpen(t, path, true)
	tx, err := shared.Begin(t.Context())
	must(t, err)

	exclusive := mustOpen(t, path, false)
	if _, err := Open(path); err == nil || !strings.Contains(err.Error(), "in use by another process") {
		t.Errorf("a second Open gives %v", err)
	}
	must(t, errors.Join(add(t.Context(), exclusive, 1), exclusive.Close()))
	if err := tx.Commit(t.Context(), []store.Record{{}}, nil); !errors.Is(err, errOvertaken) {
		t.Errorf("a commit on an old head gives %v", err)
	}
}

func TestSlowScanHoldsNobodyUp(t *testing.T) {
	path := writeFile(t, newSample(t, 2).file)
	reader, writer := mustOpen(t, path, true), mustOpen(t, path, true)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	must(t, reader.Scan(ctx, 0, func(store.Record) error { return add(ctx, writer, 1) }))
}

func TestSuspendedWaiterHoldsNobodyUp(t *testing.T) {
	path := writeFile(t, newSample(t, 2).file)
	suspended := mustOpen(t, path, true)
	for _, queue := range []*os.File{suspended.locks.logQueue, suspended.locks.writerQueue} {
		if locked, err := filelock.Try(queue); !locked {
			t.Fatal(err)
		}
	}
	must(t, add(t.Context(), mustOpen(t, path, true), 1))
}

func TestLongCommitElsewhereIsNoLossOfContact(t *testing.T) {
	t.Parallel()
	path := writeFile(t, newSample(t, 2).file)
	watcher, writer := &Shared{mustOpen(t, path, true)}, mustOpen(t, path, true)
	must(t, add(t.Context(), writer, 1))
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	holding, finish := make(chan struct{}), make(chan struct{})
	go func() {
		_ = writer.log.use(ctx, true, func() error {
			close(holding)
			<-finish
			return nil
		})
	}()
	<-holding
	reports := 0
	watcher.Watch(ctx, func(head uint64, err error) {
		if reports++; err != nil || head == 2 {
			cancel()
		} else if reports == 5 {
			close(finish)
		}
		if err != nil {
			t.Error(err)
		}
	})
	if reports <= 5 || !errors.Is(ctx.Err(), context.Canceled) {
		t.Fatalf("Watch ended after %d reports: %v", reports, ctx.Err())
	}
}

func TestReplacedOrDeletedWhileOpen(t *testing.T) {
	old := newSample(t, 5)
	for name, harm := range map[string]func(path string){
		"no such file": func(path string) { must(t, os.Remove(path)) },
		"replaced":     func(path string) { must(t, os.WriteFile(path, old.file, 0o600)) },
		"replaced by another copy": func(path string) {
			must(t, os.WriteFile(path, old.file, 0o600))
			tx, err := mustOpen(t, path, true).Begin(t.Context())
			must(t, err)
			must(t, tx.Commit(t.Context(), make([]store.Record, 500), nil))
		},
	} {
		path := writeFile(t, old.file)
		s := &Shared{mustOpen(t, path, true)}
		must(t, add(t.Context(), s, 2))
		must(t, s.log.use(t.Context(), false, s.log.release))
		harm(path)

		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		var watchErr error
		s.Watch(ctx, func(_ uint64, err error) {
			if watchErr = err; err != nil {
				cancel()
			}
		})
		cancel()
		for _, err := range []error{watchErr, add(t.Context(), s, 1)} {
			if err == nil || !strings.Contains(err.Error(), name) && !errors.Is(err, fs.ErrNotExist) {
				t.Errorf("want an error about %q, got %v", name, err)
			}
		}
	}
}
