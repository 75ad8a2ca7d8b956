package pagestore

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"

	"github.com/kith/kith/store"
)

// A log says where the records are. Each commit adds a small page, so that a keystroke
// writes little. Now and then those are joined, so that opening reads few.
type log struct {
	// full has the number of the first record of each page that will not grow.
	full []uint64
	// beforeTail counts the records in those. The rest are the tail, and are kept in memory.
	beforeTail uint64
	tail       []store.Record
	tailPages  []uint64
	// lastRead is a full page. A reader asks for a few records at a time, and mostly for neighbours.
	lastRead *atomic.Pointer[page]
}

func (l *log) head() uint64 { return l.beforeTail + uint64(len(l.tail)) }

func (l *log) load(blobs Blobs, names []string) (err error) {
	l.lastRead = new(atomic.Pointer[page])
	if l.full, err = pageNumbers(names); err != nil || len(l.full) == 0 {
		return err
	}
	for len(l.full) > 0 && len(l.tailPages) < maxTailPages {
		first := l.full[len(l.full)-1]
		pages, err := readPages(blobs, []uint64{first})
		if err != nil {
			return err
		}
		if p := pages[0]; len(l.tailPages) > 0 && p.last() != l.beforeTail {
			return errGap
		} else if sizeOf(p.records)+sizeOf(l.tail) >= pageSize {
			l.beforeTail = p.last()
			break
		}
		l.full, l.beforeTail = l.full[:len(l.full)-1], first-1
		l.tail, l.tailPages = slices.Concat(pages[0].records, l.tail), slices.Insert(l.tailPages, 0, first)
	}
	return nil
}

var errGap = fmt.Errorf("%w: a page of the log is missing", store.ErrDamaged)

// pageOf returns the place in full of the page that has a record.
func (l *log) pageOf(seq uint64) int {
	place, isFirst := slices.BinarySearch(l.full, seq)
	if isFirst {
		return place
	}
	return place - 1
}

// readFull reads the full pages at some places, and checks that each ends where the next starts.
func (l *log) readFull(blobs Blobs, places []int) ([]*page, error) {
	firsts := make([]uint64, len(places))
	for i, place := range places {
		firsts[i] = l.full[place]
	}
	pages, err := readPages(blobs, firsts)
	for i, p := range pages {
		last := l.beforeTail
		if next := places[i] + 1; next < len(l.full) {
			last = l.full[next] - 1
		}
		if p.last() != last {
			return nil, errGap
		}
	}
	return pages, err
}

// after returns some of the records that follow a number, or none at the end.
func (l *log) after(blobs Blobs, seq uint64) (records []store.Record, err error) {
	if seq >= l.beforeTail {
		return l.tail[min(seq, l.head())-l.beforeTail:], nil
	}
	var places []int
	for place := l.pageOf(seq + 1); place < len(l.full) && len(places) < pagesPerRead; place++ {
		places = append(places, place)
	}
	pages, err := l.readFull(blobs, places)
	if err != nil {
		return nil, err
	}
	for _, p := range pages {
		records = append(records, p.records...)
	}
	return records[seq+1-pages[0].first:], nil
}

// byPage sorts record numbers by the places of their pages, which is len(l.full) for the tail.
// It returns where each is among seqs.
func (l *log) byPage(seqs []uint64) (map[int][]int, error) {
	groups := map[int][]int{}
	for i, seq := range seqs {
		place := len(l.full)
		if seq == 0 || seq > l.head() {
			return nil, fmt.Errorf("%w: %d", store.ErrNotFound, seq)
		} else if seq <= l.beforeTail {
			place = l.pageOf(seq)
		}
		groups[place] = append(groups[place], i)
	}
	return groups, nil
}

// visitPages calls visit with each page that has one of some records, the tail as one, and where those are among seqs.
func (l *log) visitPages(blobs Blobs, seqs []uint64, visit func(p *page, among []int)) error {
	groups, err := l.byPage(seqs)
	if err != nil {
		return err
	}
	inMemory := map[int]*page{len(l.full): {l.beforeTail + 1, l.tail}}
	if p := l.lastRead.Load(); p != nil {
		inMemory[l.pageOf(p.first)] = p
	}
	for place, p := range inMemory {
		if len(groups[place]) > 0 {
			visit(p, groups[place])
			delete(groups, place)
		}
	}
	for places := range slices.Chunk(slices.Sorted(maps.Keys(groups)), pagesPerRead) {
		pages, err := l.readFull(blobs, places)
		if err != nil {
			return err
		}
		for i, p := range pages {
			visit(p, groups[places[i]])
			l.lastRead.Store(p)
		}
	}
	return nil
}

func (l *log) get(blobs Blobs, seqs []uint64) ([]store.Record, error) {
	records := make([]store.Record, len(seqs))
	err := l.visitPages(blobs, seqs, func(p *page, among []int) {
		for _, i := range among {
			records[i] = p.records[seqs[i]-p.first]
			records[i].Data = bytes.Clone(records[i].Data)
		}
	})
	if err != nil {
		return nil, err
	}
	return records, nil
}

// changed returns the log as a commit will leave it, and adds the blobs to write to changes.
func (l *log) changed(blobs Blobs, erase []uint64, add []store.Record, changes map[string][]byte) (log, error) {
	next, rewriteTail := *l, len(l.tailPages) >= maxTailPages
	err := l.visitPages(blobs, erase, func(p *page, among []int) {
		records := slices.Clone(p.records)
		for _, i := range among {
			records[erase[i]-p.first] = store.Record{}
		}
		if p.first > l.beforeTail {
			next.tail, rewriteTail = records, true
		} else {
			changes[pageName(p.first)], next.lastRead = encodePage(records), new(atomic.Pointer[page])
		}
	})
	if err != nil {
		return next, err
	}
	next.tail = slices.Clip(next.tail)
	for _, record := range add {
		record.Data = bytes.Clone(record.Data)
		next.tail = append(next.tail, record)
	}
	if rewriteTail || sizeOf(next.tail) >= pageSize {
		next.joinTail(changes)
	} else if len(add) > 0 {
		changes[pageName(l.head()+1)], next.tailPages = encodePage(add), append(slices.Clip(l.tailPages), l.head()+1)
	}
	return next, nil
}

// joinTail replaces the tail's pages with as many full ones as it fills, and one for the rest.
func (l *log) joinTail(changes map[string][]byte) {
	for _, first := range l.tailPages {
		changes[pageName(first)] = nil
	}
	l.full, l.tailPages = slices.Clip(l.full), nil
	for count, size := 0, 0; count < len(l.tail); {
		if size, count = size+sizeOf(l.tail[count:count+1]), count+1; size >= pageSize {
			changes[pageName(l.beforeTail+1)] = encodePage(l.tail[:count])
			l.full, l.beforeTail, l.tail = append(l.full, l.beforeTail+1), l.beforeTail+uint64(count), l.tail[count:]
			count, size = 0, 0
		}
	}
	// A copy, or the tail would keep the records of the full pages in memory.
	if l.tail = slices.Clone(l.tail); len(l.tail) > 0 {
		changes[pageName(l.beforeTail+1)], l.tailPages = encodePage(l.tail), []uint64{l.beforeTail + 1}
	}
}
