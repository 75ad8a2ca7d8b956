package filelock

import (
	"errors"
	"math"

	"golang.org/x/sys/windows"
)

// lastByte is the range that bbolt locks. Locks on Windows also bar reading,
// so it lies past any content.
func lastByte() *windows.Overlapped {
	return &windows.Overlapped{Offset: math.MaxUint32, OffsetHigh: math.MaxUint32}
}

func try(fd uintptr) (bool, error) {
	const flags = windows.LOCKFILE_EXCLUSIVE_LOCK | windows.LOCKFILE_FAIL_IMMEDIATELY
	err := windows.LockFileEx(windows.Handle(fd), flags, 0, 1, 0, lastByte())
	if errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
		return false, nil
	}
	return err == nil, err
}

func unlock(fd uintptr) { _ = windows.UnlockFileEx(windows.Handle(fd), 0, 1, 0, lastByte()) }
