use super::*;

const READ: [u8; 5] = [3, 0, 0, 0, 2];
const WRITE: [u8; 5] = [6, 0, 1, 0, 7];

fn requests(heard: Vec<Overheard>) -> Vec<Vec<u8>> {
    heard
        .into_iter()
        .filter_map(|heard| if let Overheard::Request(frame) = heard { Some(frame) } else { None })
        .collect()
}

/// The requests that are to be answered, when these bytes come in one go and the bus then falls quiet.
fn burst(listener: &mut Listener, bytes: &[u8]) -> Vec<Vec<u8>> {
    [requests(listener.handle_bytes(bytes)), requests(listener.handle_silence())].concat()
}

#[test]
fn the_crc_is_that_of_the_standard() {
    assert_eq!(frame(1, &[3, 0, 0, 0, 10]), [1, 3, 0, 0, 0, 10, 0xC5, 0xCD]);
    assert_eq!(open(&[1, 3, 0, 0, 0, 10, 0xCD, 0xC5]), None);
}

#[test]
fn other_slaves_traffic_is_passed_over_even_where_its_data_looks_like_a_request() {
    let data = [&[3, 40][..], &frame(7, &WRITE), &[0; 32]].concat();
    let traffic = [frame(9, &[3, 0, 0, 0, 20]), frame(9, &data), frame(8, &[0x83, 2]), frame(7, &READ)].concat();
    for piece in [1, 3, 300] {
        let mut listener = Listener::new(7, false);
        let found: Vec<_> = traffic.chunks(piece).flat_map(|bytes| requests(listener.handle_bytes(bytes))).collect();
        assert_eq!(found, [frame(7, &READ)], "in pieces of {piece}");
    }
    let mut damaged = frame(9, &data);
    damaged[30] ^= 1;
    assert_eq!(burst(&mut Listener::new(7, false), &damaged), [[0; 0]; 0]);
}

#[test]
fn a_cut_frame_causes_no_stall_and_no_backlog() {
    let mut listener = Listener::new(7, false);
    let cut = &frame(7, &[16, 0, 0, 0, 100, 200, 1, 2])[..9];
    assert!(burst(&mut listener, cut).is_empty());
    assert_eq!(requests(listener.handle_bytes(&frame(7, &READ))), [frame(7, &READ)]);
    assert_eq!(burst(&mut listener, &[cut, &frame(7, &READ)].concat()), [frame(7, &READ)]);
    assert_eq!(burst(&mut listener, &[frame(7, &WRITE), frame(7, &READ)].concat()), [frame(7, &READ)]);
}

/// It cannot be told from a frame that has paused. Preferring the request would let another slave's data pass for one.
#[test]
fn noise_that_makes_a_right_crc_with_the_start_of_a_request_costs_one_retry() {
    let (mut listener, request) = (Listener::new(7, false), frame(7, &[4, 0xFF, 0xFF, 0, 1]));
    let noise = [0xFF, 0x0F, 0x16, 0x00, 0x02];
    assert!(open(&[&noise, &request[..3]].concat()).is_some());
    let heard = [&noise[..], &request, &request].map(|bytes| burst(&mut listener, bytes));
    assert_eq!(heard, [vec![], vec![], vec![request]]);
}

#[test]
fn a_request_may_pause_at_any_byte() {
    let request = frame(7, &[16, 0, 0, 0, 2, 4, 1, 2, 3, 4]);
    for split in 1..request.len() {
        let mut listener = Listener::new(7, false);
        assert!(burst(&mut listener, &request[..split]).is_empty());
        assert_eq!(requests(listener.handle_bytes(&request[split..])), std::slice::from_ref(&request));
    }
}

#[test]
fn unknown_and_malformed_requests_are_passed_on_for_their_exception() {
    for pdu in [&[17][..], &[8, 0, 0, 1, 2], &[15, 0, 0, 0, 40, 5, 0xFF]] {
        assert_eq!(burst(&mut Listener::new(7, false), &frame(7, pdu)), [frame(7, pdu)]);
        assert!(burst(&mut Listener::new(8, false), &frame(7, pdu)).is_empty());
    }
}

#[test]
fn an_echo_is_never_answered_for_ever() {
    // How often one write is carried out, and how often it is answered.
    let one_write = |listener: &mut Listener| {
        let mut on_bus = frame(7, &WRITE);
        let answer = || match listener.handle_bytes(&on_bus)[..] {
            [Overheard::Echo(_)] => None,
            ref heard => Some((matches!(heard, [Overheard::Request(_)]), on_bus = listener.reply(&WRITE)).0),
        };
        let answers: Vec<bool> = std::iter::from_fn(answer).take(1000).collect();
        (answers.iter().filter(|is_carried_out| **is_carried_out).count(), answers.len())
    };
    let mut told = Listener::new(7, true);
    assert_eq!([one_write(&mut told), one_write(&mut told)], [(1, 1); 2]);
    let mut untold = Listener::new(7, false);
    assert_eq!([one_write(&mut untold), one_write(&mut untold)], [(1, 32); 2]);
    let reply = untold.reply(&[3, 2, 0, 1]);
    assert_eq!(untold.handle_bytes(&reply), [Overheard::Echo(reply)]);
    assert_eq!(one_write(&mut untold), (1, 1), "a read's echo has given it away");
}

#[test]
fn a_write_that_is_repeated_too_late_for_an_echo_is_carried_out_each_time() {
    let mut listener = Listener::new(7, false);
    for _ in 0..100 {
        assert_eq!(requests(listener.handle_bytes(&frame(7, &WRITE))).len(), 1);
        listener.reply(&WRITE);
        listener.rule_out_echo();
    }
}

#[test]
fn a_broadcast_is_heard_right_behind_another_slave_s_reply() {
    let heard = Listener::new(7, false).handle_bytes(&[frame(9, &[3, 2, 0, 1]), frame(0, &WRITE)].concat());
    assert_eq!(heard[1], Overheard::Broadcast(frame(0, &WRITE)));
}

#[test]
fn after_any_bytes_in_any_pieces_the_next_good_request_is_answered() {
    let (mut random, mut listener) = (fastrand::Rng::with_seed(5), Listener::new(7, false));
    for round in 0..3000 {
        let byte = |random: &mut fastrand::Rng| *random.choice(&[7, 0, 3, 16, 23, 255, random.clone().u8(..)]).unwrap();
        let length = if round % 100 == 0 { 3000 } else { random.usize(..60) };
        let noise: Vec<u8> = (0..length).map(|_| byte(&mut random)).collect();
        for piece in noise.chunks(random.usize(1..40)) {
            for heard in [listener.handle_bytes(piece), if random.bool() { listener.handle_silence() } else { vec![] }]
            {
                requests(heard).iter().for_each(|frame| drop(crate::describe::request(frame[0], &frame[1..])));
            }
        }
        let request = frame(7, &[3, random.u8(..), random.u8(..), 0, 1]);
        let (first, second) = request.split_at(random.usize(..8));
        let mut found = requests(listener.handle_bytes(first));
        found.extend(burst(&mut listener, second));
        assert_eq!(found.last(), Some(&request), "round {round}");
    }
}
