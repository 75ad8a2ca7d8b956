package wire

import "github.com/kith/kith/authop"

const (
	// MaxFrame bounds a frame of ops. It has room for the largest op.
	MaxFrame = authop.MaxRemovalSize + 8
	// FrameTarget is the size at which a sender starts a new frame.
	FrameTarget = 128 << 10
	// MaxKeys bounds the further keys that a dialer may speak for.
	MaxKeys = 8
	// MaxWanted bounds the public targets that a dialer may ask for.
	MaxWanted = 1024
	// MaxUnkept bounds the refused ops that a listener names.
	MaxUnkept = 4096
	// MaxInterests bounds the documents whose presence a dialer may want.
	MaxInterests = 256
	// MaxSealed bounds a presence message as it travels. It has room for 4 KiB and the largest signature.
	MaxSealed = 6 << 10

	maxPresenceFrame = MaxSealed + 128
	maxControlFrame  = 64 << 10
	// An op has a signature at the least.
	minOp = 64
)
