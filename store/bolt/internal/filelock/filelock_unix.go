//go:build !windows

package filelock

import (
	"errors"
	"syscall"
)

func try(fd uintptr) (bool, error) {
	err := syscall.Flock(int(fd), syscall.LOCK_EX|syscall.LOCK_NB)
	if errors.Is(err, syscall.EWOULDBLOCK) || errors.Is(err, syscall.EINTR) {
		return false, nil
	}
	return err == nil, err
}

func unlock(fd uintptr) { _ = syscall.Flock(int(fd), syscall.LOCK_UN) }
