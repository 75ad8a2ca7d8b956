package wire

import (
	"bufio"
	"encoding/binary"
	"io"
	"strings"
	"testing"

	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/sync/internal/reconcile"
)

func TestHostileFramesAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		head := func(kind Kind, length int) string {
			return string(binary.AppendUvarint([]byte{byte(kind)}, uint64(length)))
		}
		readOps := func(from io.Reader) func() error {
			return func() error {
				frame, _, err := Read(bufio.NewReader(from))
				if err == nil {
					_, err = AppendOps(nil, frame.Body)
				}
				return err
			}
		}
		for kind, limit := range map[Kind]int{
			KindHello: 64 << 10, KindWelcome: 64 << 10, KindOps: 8<<20 + 8, KindTags: 128 << 10,
			KindSymbols: 128 << 10, KindEnd: 64 << 10, KindStop: 64 << 10, KindPing: 0,
		} {
			m.Refuses("a large "+kind.String(), "over its limit", 0, readOps(testenv.Endless(head(kind, limit+1), "x")))
		}
		m.Refuses("an endless length", "over its limit", 0, readOps(testenv.Endless(string(rune(KindOps)), "\x80")))
		m.Refuses("a length that is a lie", "unexpected EOF", 0, readOps(strings.NewReader(head(KindOps, MaxFrame))))
		m.Refuses("tiny ops", "impossible length", 3*MaxFrame, readOps(testenv.Endless(head(KindOps, MaxFrame), "\x01")))
		m.Refuses("the smallest ops, cut short", "impossible length", 5*MaxFrame, readOps(testenv.Endless(head(KindOps, MaxFrame), string(rune(minOp)))))

		list := func(n int, item string) string {
			return string(binary.BigEndian.AppendUint16([]byte{0x99}, uint16(n))) + strings.Repeat(item, n)
		}
		texts := list(MaxWanted, "\x60")
		for name, body := range map[string]string{
			"too many targets":     "\xa1\x05" + list(MaxWanted+1, "\x40"),
			"lists for targets":    "\xa1\x05" + list(63, texts),
			"lists for keys":       "\xa1\x04" + list(31, "\x82"+texts+texts),
			"a list that is a lie": "\xa1\x05\x9a\xff\xff\xff\xff",
			"deep nesting":         "\xa1\x09" + strings.Repeat("\x81", maxControlFrame-2),
		} {
			m.Refuses(name, "unreadable", 0, func() error { return Decode(Frame{KindHello, []byte(body)}, new(Hello)) })
		}

		const entries = 50_000
		for _, frame := range []Frame{{KindTags, make([]byte, FrameTarget)}, {KindSymbols, make([]byte, 10_000*(symbolPrefix+1))}} {
			m.Refuses("endless "+frame.Kind.String(), "more than", 8*entries*symbolPrefix, func() (err error) {
				var summary reconcile.Summary
				for err == nil {
					err = Extend(&summary, frame, entries)
				}
				return err
			})
		}
	})
}
