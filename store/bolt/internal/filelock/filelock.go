// Package filelock takes the operating system's advisory locks, which end
// with their process however it dies, and queues processes for them.
package filelock

import (
	"context"
	"errors"
	"os"
	"time"
)

const (
	// queuePatience bounds the wait for the front of a queue, so that a
	// process suspended there slows the others and does not stop them.
	queuePatience = 100 * time.Millisecond
	shortestPause = 200 * time.Microsecond
	longestPause  = 4 * time.Millisecond
)

// Open opens a file that exists only to be locked.
func Open(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_RDONLY|os.O_CREATE, 0o600)
}

// Try locks f exclusively, unless another holds it.
func Try(f *os.File) (locked bool, err error) {
	raw, err := f.SyscallConn()
	if err != nil {
		return false, err
	}
	controlErr := raw.Control(func(fd uintptr) { locked, err = try(fd) })
	return locked, errors.Join(controlErr, err)
}

// TryFor is like Try, but keeps trying for as long as timeout.
func TryFor(f *os.File, timeout time.Duration) (locked bool, err error) {
	for deadline := time.Now().Add(timeout); ; time.Sleep(longestPause) {
		if locked, err = Try(f); locked || err != nil || time.Until(deadline) < longestPause {
			return locked, err
		}
	}
}

// Unlock releases f's lock, also one that bbolt took. It can fail only if
// there is no lock to release.
func Unlock(f *os.File) {
	if raw, err := f.SyscallConn(); err == nil {
		_ = raw.Control(unlock)
	}
}

// Wait calls take until it succeeds or fails, or ctx ends.
//
// File locks are not fair: a busy process takes one again before a waiter
// wakes. So whoever is next holds the lock of queue while it waits, and the
// busy one, coming back, must get through that first.
func Wait(ctx context.Context, queue *os.File, take func() (bool, error)) error {
	start, atFront := time.Now(), false
	for pause := shortestPause; ; pause = min(pause+pause/4, longestPause) {
		if !atFront {
			var err error
			if atFront, err = Try(queue); err != nil {
				return err
			}
			if atFront {
				defer Unlock(queue)
				pause = shortestPause
			}
		}
		if atFront || time.Since(start) > queuePatience {
			if taken, err := take(); taken || err != nil {
				return err
			}
		}
		time.Sleep(pause)
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
	}
}
