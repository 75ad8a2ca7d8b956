package authop

import (
	"errors"
	"fmt"
)

// The ways in which bytes can fail to be an op. Test for them with errors.Is.
var (
	// ErrMalformed means that the bytes are not the canonical encoding of an op.
	ErrMalformed = errors.New("malformed op")
	// ErrTooLarge means that the op is past one of the limits.
	ErrTooLarge = errors.New("op too large")
	// ErrSignature means that the signature is not the author's.
	ErrSignature = errors.New("bad signature")
	// ErrNewerVersion means that a version or an action is unknown here.
	ErrNewerVersion = errors.New("needs a newer Kith")
	// ErrBundle means that a bundle is damaged, cut short, or no bundle at all.
	ErrBundle = errors.New("bad bundle")
)

func failure(kind error, format string, args ...any) error {
	return fmt.Errorf("%w: %s", kind, fmt.Sprintf(format, args...))
}
