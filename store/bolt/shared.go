package bolt

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/kith/kith/internal/store/limits"
	"github.com/kith/kith/store/bolt/internal/filelock"
)

// Shared is a [Store] that other processes on this machine use at the same
// time. It implements [store.Shared].
type Shared struct{ *Store }

// OpenShared is like [Open], but holds the file only for moments at a time,
// so that any number of processes can have it open. They queue by lock files
// in the folder path + ".locks". The file system must be a local one.
func OpenShared(path string) (*Shared, error) {
	s, err := open(path, true)
	if err != nil {
		return nil, err
	}
	return &Shared{s}, nil
}

// Watch implements [store.Shared]. While nothing changes it reads only the
// file's header, and takes no lock.
func (s *Shared) Watch(ctx context.Context, report func(head uint64, err error)) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(s.log.life, cancel)()
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()

	var (
		// Head runs aside, because it may have to wait for a long commit, which
		// is no loss of contact.
		answer          = make(chan error, 1)
		asked, reported time.Time
		head            uint64
		failure         error
	)
	for ctx.Err() == nil && s.log.life.Err() == nil {
		switch {
		case asked.IsZero() && (failure != nil || s.changed()):
			asked = time.Now()
			go func() {
				_, err := s.Head(ctx)
				answer <- err
			}()
		case !asked.IsZero() && time.Since(asked) > maxLag:
			failure = fmt.Errorf("another process changed %s and does not let go of it\nhint: if it is suspended, resume or end it", s.log.path)
		}
		select {
		case failure = <-answer:
			if asked = (time.Time{}); failure != nil {
				<-ticker.C
			}
		case <-ticker.C:
		case <-ctx.Done():
		}
		latest := s.known.Load().head
		if ctx.Err() == nil && s.log.life.Err() == nil && (latest != head || time.Since(reported) >= limits.WatchInterval) {
			head, reported = latest, time.Now()
			report(head, failure)
		}
	}
}

// lockFiles are empty files through which processes take turns.
type lockFiles struct {
	writer, writerQueue, logQueue, nonceQueue *os.File
}

func openLockFiles(dir string) (*lockFiles, error) {
	if err := os.Mkdir(dir, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	locks := &lockFiles{}
	for name, file := range locks.byName() {
		var err error
		if *file, err = filelock.Open(filepath.Join(dir, name)); err != nil {
			return nil, errors.Join(err, locks.close())
		}
	}
	return locks, nil
}

func (l *lockFiles) byName() map[string]**os.File {
	return map[string]**os.File{
		"writer": &l.writer, "writer-queue": &l.writerQueue, "log-queue": &l.logQueue, "nonce-queue": &l.nonceQueue,
	}
}

func (l *lockFiles) close() error {
	if l == nil {
		return nil
	}
	var err error
	for _, file := range l.byName() {
		if *file != nil {
			err = errors.Join(err, (*file).Close())
		}
	}
	return err
}
