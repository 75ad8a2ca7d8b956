package rpc

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
)

// Error codes of JSON-RPC endpoints (EIP-1474).
const (
	executionError = 3
	limitExceeded  = -32005
)

// A replyError is the "error" of a JSON-RPC reply.
type replyError struct {
	Code    int
	Message string
	Data    json.RawMessage
}

func (e *replyError) Error() string {
	if e.Is(ErrReverted) {
		return fmt.Sprintf("%v: %.200q", ErrReverted, e.Message)
	}
	return fmt.Sprintf("the endpoint reported error %d: %.200q", e.Code, e.Message)
}

// Is recognises a revert, which older nodes report only in words.
func (e *replyError) Is(target error) bool {
	return target == ErrReverted && (e.Code == executionError || strings.Contains(strings.ToLower(e.Message), "revert"))
}

// isRateLimit finds a refusal that came with status 200.
func isRateLimit(err error) bool {
	reply, ok := errors.AsType[*replyError](err)
	return ok && (reply.Code == limitExceeded || reply.Code == http.StatusTooManyRequests)
}

// RevertData returns what a contract reverted with, such as an error's
// selector and arguments, or nil if err does not say.
func RevertData(err error) []byte {
	reply, ok := errors.AsType[*replyError](err)
	var text string
	if !ok || !reply.Is(ErrReverted) || json.Unmarshal(reply.Data, &text) != nil {
		return nil
	}
	data, err := hex.DecodeString(strings.TrimPrefix(text, "0x"))
	if err != nil {
		return nil
	}
	return data
}
