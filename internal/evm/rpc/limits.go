package rpc

import "time"

const (
	callTimeout   = 5 * time.Second
	maxReplySize  = 1 << 20
	maxHeaderSize = 64 << 10
	// maxCallGas keeps a hostile contract from spending the endpoint's time.
	// It is enough for a wallet that checks P-256 without a precompile.
	maxCallGas = 3_000_000
)
