package httpsig

import "time"

const (
	// MaxValidity bounds the time from `created` to `expires`.
	MaxValidity = 300 * time.Second
	// Skew is how far the caller's clock may be from ours.
	Skew = 30 * time.Second

	// validity is what Sign asks for: enough to send the largest body.
	validity = 2 * time.Minute

	maxNonceSize  = 128
	maxComponents = 32
	// maxFieldSize leaves room for the signatures of a large multisig wallet.
	maxFieldSize = 8 << 10
)
