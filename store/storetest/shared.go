package storetest

import (
	"context"
	"sync"

	"github.com/kith/kith/store"
)

var durable = []check{
	{"Reopen", testReopen},
	{"NoncesLastUntilExpiry", testNoncesLastUntilExpiry},
}

var shared = []check{
	{"SharedOneWriter", func(f *fixture) { testOneWriter(f, f.another()) }},
	{"SharedConcurrentWriters", func(f *fixture) { testConcurrentWriters(f, f.store, f.another(), f.another()) }},
	{"SharedNonces", func(f *fixture) { testNonces(f, f.another()) }},
	{"SharedCloseFreesTheLock", testCloseFreesTheLock},
	{"SharedBusyWriterStarvesNobody", testNoStarvation},
	{"Watch", testWatch},
}

// another opens the storage a second time, as another process would.
func (f *fixture) another() store.Shared {
	if _, ok := f.store.(store.Shared); !ok {
		f.Skip("the store is not shared")
	}
	return f.open().(store.Shared)
}

func testReopen(f *fixture) {
	f.commit(f.store, 500, entry("s", "kept", "v"), entry("s", "deleted", "v"))
	f.commit(f.store, 1, store.Entry{Space: "s", Key: []byte("deleted")})
	f.must(f.store.Close())
	s := f.open()
	f.wantEntries(s, "s", entry("s", "kept", "v"))
	f.commit(s, 1)
	f.wantLog(s, 0, 502)
}

func testCloseFreesTheLock(f *fixture) {
	other := f.another()
	f.begin(f.store)
	f.must(f.store.Close())
	f.commit(other, 1)
	f.wantLog(other, 0, 1)
}

func testNoStarvation(f *fixture) {
	other := f.another()
	ctx, stop := context.WithCancel(f.ctx)
	var busy sync.WaitGroup
	defer busy.Wait()
	defer stop()
	started := make(chan struct{})
	start := sync.OnceFunc(func() { close(started) })
	for range 2 {
		busy.Go(func() {
			for ctx.Err() == nil {
				tx, err := f.store.Begin(ctx)
				if err == nil {
					err = tx.Commit(f.ctx, records(tx.Head(), 1), nil)
				}
				if start(); err != nil && ctx.Err() == nil {
					f.Error(err)
					return
				}
			}
		})
	}
	<-started
	for range 10 {
		f.commit(other, 1)
		_, err := other.Get(f.ctx, []uint64{1})
		f.must(err)
	}
}

func testWatch(f *fixture) {
	watcher := f.another()
	f.commit(f.store, 2)
	heads, ended := make(chan uint64), make(chan struct{})
	watch := func(ctx context.Context) {
		watcher.Watch(ctx, func(head uint64, err error) {
			if err == nil && head > 0 {
				_, err = watcher.Get(f.ctx, []uint64{head})
			}
			if err == nil {
				select {
				case heads <- head:
				case <-ctx.Done():
				}
			}
		})
		ended <- struct{}{}
	}
	await := func(want uint64) {
		f.Helper()
		for got := uint64(0); got != want; {
			select {
			case got = <-heads:
			case <-f.ctx.Done():
				f.Fatalf("Watch did not report head %d", want)
			}
		}
	}
	ctx, cancel := context.WithCancel(f.ctx)
	defer cancel()
	go watch(ctx)
	await(2)
	f.commit(f.store, 3)
	await(5)
	f.commit(watcher, 1)
	await(6)
	// Reports go on while nothing changes and another holds the writer's lock.
	f.begin(f.store)
	for range 3 {
		await(6)
	}
	cancel()
	<-ended

	go watch(f.ctx)
	await(6)
	f.must(watcher.Close())
	for {
		select {
		case <-heads:
		case <-ended:
			if f.ctx.Err() != nil {
				f.Error("Watch outlived Close")
			}
			return
		}
	}
}
