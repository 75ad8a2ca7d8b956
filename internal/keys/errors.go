package keys

import (
	"errors"
	"fmt"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

// The reasons why content may not open. Test for them with errors.Is.
var (
	// ErrNoKey means that nobody has sealed the content's key to this device.
	ErrNoKey = errors.New("this device has no key for it")
	// ErrBadSeal means that a key was sealed to this device wrongly. The error
	// is then a [*SealError].
	ErrBadSeal = errors.New("its key was sealed wrongly")
	// ErrBadContent means that the content is malformed, was altered, or was
	// not encrypted with the key that it names.
	ErrBadContent = errors.New("it is damaged or forged")
	// ErrNoSecret means that the device signs with a key that it cannot see,
	// or that is unfit for a post-quantum document, and was given no other secret.
	ErrNoSecret = errors.New("this device's signing key cannot decrypt it, and it has no encryption secret")
)

// A SealError names the op that holds a seal which does not open, or which
// opens to something other than the secret of the key that it claims to hold.
type SealError struct {
	Op     authop.ID
	Author agent.ID
}

func (e *SealError) Error() string {
	return fmt.Sprintf("%v in op %s by %s", ErrBadSeal, e.Op.Short(), e.Author)
}

// Unwrap returns [ErrBadSeal].
func (e *SealError) Unwrap() error { return ErrBadSeal }

var errForeignKey = fmt.Errorf("%w: it names a key that is not a content key of its document", ErrBadContent)
