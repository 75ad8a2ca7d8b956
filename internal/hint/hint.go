// Package hint attaches advice to an error: the error says what went wrong in
// one line, and the hint says what to do about it.
package hint

import (
	"errors"
	"fmt"
)

type hinted struct {
	error
	advice string
}

func (h hinted) Unwrap() error { return h.error }
func (h hinted) Hint() string  { return h.advice }

// With returns err with formatted advice attached, or nil if err is nil.
func With(err error, format string, args ...any) error {
	if err == nil {
		return nil
	}
	return hinted{err, fmt.Sprintf(format, args...)}
}

// Of returns the advice of the outermost error in err's chain that has a
// Hint method, or "".
func Of(err error) string {
	var found interface{ Hint() string }
	if errors.As(err, &found) {
		return found.Hint()
	}
	return ""
}
