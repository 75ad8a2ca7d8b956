package bolt

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime/debug"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/kith/kith/internal/store/turn"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt/internal/filelock"
	"github.com/kith/kith/store/bolt/internal/pages"
)

// A file is a bbolt database that is opened on demand and used by one
// goroutine at a time. That costs little, since readers only copy bytes out,
// and it means that none sees a commit before it is on disk.
type file struct {
	path string
	// hint tells the user what to do about damage.
	hint string
	// life ends when the store is closed.
	life context.Context
	// queue is where processes line up for a shared file. It is nil if this
	// process keeps the file to itself.
	queue *os.File
	// opened runs each time that the database is opened.
	opened func(*bbolt.Tx) error

	turn    turn.Lock // guards the fields below
	db      *bbolt.DB
	handle  *os.File
	checked bool
	broken  error
}

// view runs read in a transaction.
func (f *file) view(ctx context.Context, read func(*bbolt.Tx) error) error {
	return f.use(ctx, false, func() error { return f.db.View(read) })
}

// use runs work with f.db open.
func (f *file) use(ctx context.Context, writable bool, work func() error) (err error) {
	if err := f.turn.Take(ctx, f.life.Done()); err != nil {
		return err
	}
	defer f.turn.Release()
	if f.broken != nil {
		return f.broken
	}

	// A file that is damaged or cut while it is mapped makes bbolt panic or fault.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			f.abandon()
			f.broken = f.explain(pages.Damage(fmt.Sprintf("it changed while in use (%v)", cause)))
			err = f.broken
		}
	}()

	// Opening for writing is what keeps all others out of a file that is not shared.
	writable = writable || f.queue == nil
	if f.db == nil || writable && f.db.IsReadOnly() {
		if err := f.reopen(ctx, writable); err != nil {
			return f.explain(errors.Join(err, f.release()))
		}
	}
	return f.explain(work())
}

// useUnmapped runs work with the file locked, but not open in bbolt.
func (f *file) useUnmapped(ctx context.Context, work func(*os.File) error) error {
	return f.use(ctx, true, func() error {
		handle, err := os.OpenFile(f.path, os.O_RDWR, 0)
		if err != nil {
			return err
		}
		err = f.take(ctx, func(timeout time.Duration) (bool, error) { return filelock.TryFor(handle, timeout) })
		if err == nil {
			err = work(handle)
			filelock.Unlock(handle) // Windows may take its time to do so at Close.
		}
		if err = errors.Join(err, handle.Close()); f.queue == nil {
			if reopenErr := f.reopen(ctx, true); reopenErr != nil {
				return errors.Join(err, reopenErr, f.release())
			}
		}
		return err
	})
}

func (f *file) explain(err error) error {
	if damage, ok := errors.AsType[pages.Damage](err); ok {
		return fmt.Errorf("%w: %s: %s\nhint: %s", store.ErrDamaged, f.path, damage.Error(), f.hint)
	}
	return err
}

func (f *file) reopen(ctx context.Context, writable bool) error {
	if !f.checked {
		// Opened for reading, bbolt takes its lock and reads only the header.
		if err := f.open(ctx, false); err != nil {
			return err
		}
		info, err := f.handle.Stat()
		if err != nil {
			return err
		}
		if err := pages.Check(f.handle, info.Size()); err != nil {
			return err
		}
		f.checked = true
	}
	if f.db == nil || writable {
		if err := f.open(ctx, writable); err != nil {
			return err
		}
	}
	if err := f.db.View(f.opened); err != nil {
		return err
	}
	if f.queue != nil {
		leased := f.db
		time.AfterFunc(lease, func() { f.endLease(leased) })
	}
	return nil
}

func (f *file) open(ctx context.Context, writable bool) error {
	return f.take(ctx, func(timeout time.Duration) (bool, error) { return f.tryOpen(writable, timeout) })
}

// take lets go of the file, and waits until try has locked it again.
func (f *file) take(ctx context.Context, try func(timeout time.Duration) (bool, error)) error {
	if err := f.release(); err != nil {
		return err
	}
	if f.queue != nil {
		return f.wait(ctx, f.queue, func() (bool, error) { return try(time.Nanosecond) })
	}
	taken, err := try(maxExclusiveWait)
	if err == nil && !taken {
		err = fmt.Errorf("%s is in use by another process\nhint: stop that process, or have both open the store as shared", f.path)
	}
	return err
}

// wait queues with other processes until take succeeds.
func (f *file) wait(ctx context.Context, queue *os.File, take func() (bool, error)) error {
	deadline := time.Now().Add(maxSharedWait)
	err := filelock.Wait(ctx, queue, func() (bool, error) {
		taken, err := take()
		if !taken && err == nil {
			if err = f.life.Err(); time.Now().After(deadline) {
				err = fmt.Errorf("another process has held %s for %v\nhint: if it is suspended, resume or end it", f.path, maxSharedWait)
			}
		}
		return taken, err
	})
	if err != nil && f.life.Err() != nil {
		return store.ErrClosed
	}
	return err
}

// tryOpen reports false if another process holds the file for all of timeout.
func (f *file) tryOpen(writable bool, timeout time.Duration) (bool, error) {
	db, err := bbolt.Open(f.path, 0o600, &bbolt.Options{
		ReadOnly: !writable, Timeout: timeout, PageSize: pages.Size,
		// This type takes the lowest free pages first, which lets the file shrink.
		FreelistType: bbolt.FreelistArrayType, NoStatistics: true, OpenFile: f.openExisting,
	})
	if err != nil {
		f.handle = nil // bbolt has closed it.
		if errors.Is(err, bolterrors.ErrTimeout) {
			return false, nil
		}
		if stamp, peekErr := f.peek(); peekErr == nil && stamp.Check() != nil {
			err = stamp.Check()
		}
		return false, err
	}
	f.db = db
	return true, nil
}

// openExisting keeps bbolt from starting afresh in a file that was deleted
// or emptied.
func (f *file) openExisting(path string, flag int, mode fs.FileMode) (*os.File, error) {
	handle, err := os.OpenFile(path, flag&^os.O_CREATE, mode)
	if err != nil {
		return nil, err
	}
	info, err := handle.Stat()
	if err == nil && info.Size() == 0 {
		err = pages.Damage("it is empty")
	}
	if err != nil {
		return nil, errors.Join(err, handle.Close())
	}
	f.handle = handle
	return handle, nil
}

// peek reads the file's stamp, without waiting for anyone.
func (f *file) peek() (pages.Stamp, error) {
	handle, err := os.Open(f.path)
	if err != nil {
		return pages.Stamp{}, err
	}
	defer func() { _ = handle.Close() }()
	return readStamp(handle)
}

func readStamp(handle *os.File) (pages.Stamp, error) {
	info, err := handle.Stat()
	if err != nil {
		return pages.Stamp{}, err
	}
	return pages.ReadStamp(handle, info.Size())
}

func (f *file) endLease(leased *bbolt.DB) {
	if f.turn.Take(context.Background(), f.life.Done()) != nil {
		return
	}
	defer f.turn.Release()
	if f.db == leased {
		_ = f.release() // Commits are on disk already, so nothing is at stake.
	}
}

func (f *file) release() error {
	db := f.db
	if f.db, f.handle = nil, nil; db == nil {
		return nil
	}
	return db.Close()
}

// abandon lets go of the file after a panic. bbolt may have died holding its
// own mutexes, so it is not asked to close, and its mapping stays behind.
func (f *file) abandon() {
	if f.handle != nil {
		filelock.Unlock(f.handle)
		_ = f.handle.Close()
	}
	f.db, f.handle = nil, nil
}

// close waits for the work under way. life must have ended.
func (f *file) close() error {
	if err := f.turn.Take(context.Background(), nil); err != nil {
		return err
	}
	defer f.turn.Release()
	f.broken = store.ErrClosed
	return f.release()
}
