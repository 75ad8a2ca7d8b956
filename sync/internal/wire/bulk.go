package wire

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/kith/kith/sync/internal/reconcile"
)

const (
	tagSize       = 8
	symbolPrefix  = 12
	maxSymbolSize = symbolPrefix + binary.MaxVarintLen32
)

// OpFrames packs encoded ops into frames.
func OpFrames(ops [][]byte) []Frame {
	var frames []Frame
	for len(ops) > 0 {
		n, size := 1, len(ops[0])+binary.MaxVarintLen32
		for ; n < len(ops) && size+len(ops[n])+binary.MaxVarintLen32 <= FrameTarget; n++ {
			size += len(ops[n]) + binary.MaxVarintLen32
		}
		body := make([]byte, 0, size)
		for _, op := range ops[:n] {
			body = append(binary.AppendUvarint(body, uint64(len(op))), op...)
		}
		frames, ops = append(frames, Frame{KindOps, body}), ops[n:]
	}
	return frames
}

// AppendOps appends the encoded ops in a frame's body. They share its memory.
func AppendOps(ops [][]byte, body []byte) ([][]byte, error) {
	if len(body) == 0 {
		return nil, malformed("an ops frame with no op")
	}
	for len(body) > 0 {
		length, n := binary.Uvarint(body)
		if n <= 0 || length < minOp || length > uint64(len(body)-n) {
			return nil, malformed("an op of impossible length")
		}
		end := n + int(length)
		ops, body = append(ops, body[n:end:end]), body[end:]
	}
	return ops, nil
}

// SummaryFrames packs a summary's tags or symbols into frames.
func SummaryFrames(s reconcile.Summary) []Frame {
	var frames []Frame
	for tags := range slices.Chunk(s.Tags, FrameTarget/tagSize) {
		var body []byte
		for _, tag := range tags {
			body = binary.BigEndian.AppendUint64(body, uint64(tag))
		}
		frames = append(frames, Frame{KindTags, body})
	}
	for symbols := range slices.Chunk(s.Symbols, FrameTarget/maxSymbolSize) {
		var body []byte
		for _, symbol := range symbols {
			body = binary.BigEndian.AppendUint64(body, uint64(symbol.Sum))
			body = binary.BigEndian.AppendUint32(body, symbol.Check)
			body = binary.AppendUvarint(body, uint64(symbol.Count))
		}
		frames = append(frames, Frame{KindSymbols, body})
	}
	return frames
}

// Extend adds a frame of tags or symbols to a summary of at most limit entries.
func Extend(s *reconcile.Summary, f Frame, limit int) error {
	body := f.Body
	if len(body) == 0 || f.Kind == KindTags && len(body)%tagSize != 0 {
		return malformed("a %s frame of %d bytes", f.Kind, len(body))
	}
	for len(body) > 0 {
		if len(s.Tags)+len(s.Symbols) >= limit {
			return malformed("a summary of more than %d entries", limit)
		}
		if f.Kind == KindTags {
			s.Tags, body = append(s.Tags, reconcile.Tag(binary.BigEndian.Uint64(body))), body[tagSize:]
			continue
		}
		count, n := binary.Uvarint(body[min(symbolPrefix, len(body)):])
		if n <= 0 || count > math.MaxInt32 {
			return malformed("a symbol that is cut short or counts too many")
		}
		s.Symbols = append(s.Symbols, reconcile.Symbol{
			Sum:   reconcile.Tag(binary.BigEndian.Uint64(body)),
			Check: binary.BigEndian.Uint32(body[tagSize:]),
			Count: uint32(count),
		})
		body = body[symbolPrefix+n:]
	}
	if len(s.Tags) > 0 && len(s.Symbols) > 0 {
		return malformed("both tags and symbols in one turn")
	}
	return nil
}

// JoinTags puts tags end to end, for a field of a message.
func JoinTags(tags []reconcile.Tag) (joined []byte) {
	for _, tag := range tags {
		joined = binary.BigEndian.AppendUint64(joined, uint64(tag))
	}
	return joined
}

// SplitTags reads what [JoinTags] wrote, as a set.
func SplitTags(joined []byte) (map[reconcile.Tag]bool, error) {
	if len(joined)%tagSize != 0 {
		return nil, malformed("a list of tags that is cut short")
	}
	tags := map[reconcile.Tag]bool{}
	for tag := range slices.Chunk(joined, tagSize) {
		tags[reconcile.Tag(binary.BigEndian.Uint64(tag))] = true
	}
	return tags, nil
}
